
#include "core/files/atomic_file.hpp"
#include "core/runtime/error.hpp"
#include "support/catch.hpp"
#include "support/support.hpp"
#include "workflows/pipeline/records/survey.hpp"
#include "workflows/pipeline/running/failure.hpp"
#include "workflows/pipeline/running/resources.hpp"
#include "workflows/pipeline/steps/headers.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;

TEST_CASE("The tightest limit of a control group and its parents holds") {
  const testing::ScratchFolder root;
  CHECK_FALSE(CgroupLimits::read(root.path()).memory_bytes);
  SECTION("version 2") {
    write_file(root / "proc/self/cgroup", "0::/job/step\n");
    write_file(root / "sys/fs/cgroup/job/memory.max", "4000000000\n");
    write_file(root / "sys/fs/cgroup/job/cpu.max", "max 100000\n");
    write_file(root / "sys/fs/cgroup/job/step/memory.max", "max\n");
    write_file(root / "sys/fs/cgroup/job/step/cpu.max", "250000 100000\n");
  }
  SECTION("version 1") {
    write_file(root / "proc/self/cgroup", "5:memory:/job/step\n3:cpu,cpuacct:/job\n");
    write_file(root / "sys/fs/cgroup/memory/job/memory.limit_in_bytes", "4000000000\n");
    write_file(root / "sys/fs/cgroup/memory/job/step/memory.limit_in_bytes", "9223372036854771712\n");
    write_file(root / "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us", "-1\n");
    write_file(root / "sys/fs/cgroup/cpu,cpuacct/job/cpu.cfs_quota_us", "250000\n");
    write_file(root / "sys/fs/cgroup/cpu,cpuacct/job/cpu.cfs_period_us", "100000\n");
  }
  const CgroupLimits limits = CgroupLimits::read(root.path());
  CHECK(limits.memory_bytes == 4e9);
  CHECK(limits.cores == 2.5);
}

TEST_CASE("The ranks of a machine share its memory", "[ranks]") {
  const Context context = with_resources(testing::test_context(), 1, 0.6);
  CHECK(context.memory_bytes == 600'000'000 / context.ranks.size());
}

TEST_CASE("Every rank learns of the failure of one", "[ranks]") {
  const Context context = testing::test_context();
  const Outcome outcome = attempt(context, [&] {
    if (context.ranks.rank() == context.ranks.size() - 1) throw InputError("bad {}", "plane");
  });
  CHECK(outcome.status == kInputAtFault);
  CHECK(outcome.message == "bad plane");
  CHECK(attempt(context, [] {}).status == kDone);
  CHECK_THROWS_AS(do_on_root(context, [] { throw UntrustedResult("poor fit"); }), UntrustedResult);
}

TEST_CASE("Files, globs and datasets are present, and empty folders are not") {
  const testing::ScratchFolder folder;
  write_file(folder / "run [1]/a_1.tif", "x");
  fs::create_directory(folder / "mount");
  CHECK(is_present(folder / "run [1]"));
  CHECK(is_present(folder / "run [1]/a_*.tif"));
  CHECK(is_present(folder / "r*/a_1.tif"));
  CHECK(is_present(folder / "run [1]/a_1.tif:/group/name"));
  CHECK_FALSE(is_present(folder / "run [1]/b_*.tif"));
  CHECK_FALSE(is_present(folder / "mount"));
  CHECK_FALSE(is_present(folder / "mount/slices"));
}

TEST_CASE("A record holds until another attempt touches its output") {
  const testing::ScratchFolder folder;
  Step step{.name = "make", .home = folder.path(), .settings = {{"size", "1"}}, .outputs = {folder / "out"}};
  const std::map<std::string, std::string> defaults{{"new_key", "5"}};
  const auto look = [&] { return Survey(defaults).look_at(step); };
  CHECK(look().state == State::kNotStarted);

  const Recipe recipe = look().recipe;
  note_start(step, recipe.fingerprint());
  write_file(folder / "out", "one");
  CHECK(look().state == State::kPartial);
  note_finish(step, {.step = step.name, .program_version = "1", .recipe = recipe, .stamp = "s"});
  CHECK(look().state == State::kFinished);

  SECTION("a changed setting") {
    step.settings["size"] = "2";
    CHECK(look().why == "size changed from 1 to 2");
  }
  SECTION("a key that the record's version did not have") {
    step.settings["new_key"] = "5";
    CHECK(look().state == State::kFinished);
    step.settings["new_key"] = "6";
    CHECK(look().why == "new_key changed from 5 to 6");
  }
  SECTION("attempts with other settings, killed before their record") {
    note_start(step, "other");
    CHECK(look().state == State::kFinished);
    write_file(folder / "out", "two");
    CHECK(look().state == State::kStale);
    note_start(step, "yet another");
    CHECK_FALSE(look().finished());
  }
  SECTION("a shortened output") {
    fs::resize_file(folder / "out", 1);
    CHECK(look().why == "out has been cut short or altered");
  }
}

TEST_CASE("A record of the first release is not made stale by a new default") {
  const testing::ScratchFolder folder;
  Step step{.name = "make", .home = folder.path(), .outputs = {folder / "out"}};
  const auto record_with = [&](const char* beta) {
    write_file(folder / "out", "one");
    note_finish(step, {.step = step.name,
                       .program_version = "0.1.0",
                       .recipe = {{{"registration.beta", beta}}, {}, {}},
                       .stamp = "s"});
  };
  const auto finished = [&] { return Survey({}, "mri").look_at(step).finished(); };
  step.settings = {{"registration.beta", "7"}};
  step.defaulted = {"registration.beta"};
  record_with("0.02");
  CHECK(finished());
  record_with("0.03");  // the user's own, under this preset
  CHECK_FALSE(finished());
  record_with("0.02");
  step.defaulted.clear();
  CHECK_FALSE(finished());
}

TEST_CASE("Small inputs are known by their contents, and large ones by their size and time") {
  const testing::ScratchFolder folder;
  const fs::path file = folder / "input";
  const auto age = [&] { fs::last_write_time(file, fs::last_write_time(file) - std::chrono::hours(1)); };
  write_file(file, "abc");
  const std::string small = digest_files({file});
  age();
  CHECK(digest_files({file}) == small);
  write_file(file, "abd");
  CHECK(digest_files({file}) != small);

  fs::resize_file(file, 300'000'000);
  const std::string large = digest_files({file});
  age();
  CHECK(digest_files({file}) != large);
}

}  // namespace
}  // namespace pellucid

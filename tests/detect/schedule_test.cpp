#include <atomic>

#include "detect/blocks/block_files.hpp"
#include "support/catch.hpp"
#include "support/support.hpp"

namespace pellucid::testing {
namespace {

/// A search of a cube that only counts its blocks.
detect::BlockWork counting_work(const ScratchFolder& folder, Index block_side, Index bytes,
                                std::atomic<Index>& written) {
  constexpr Index3 kShape{64, 64, 64};
  detect::BlockWork work;
  work.file = folder / fmt::format("{}.h5", block_side);
  work.all = {Box::of(kShape), {block_side, block_side, block_side}};
  work.shape = kShape;
  for (Index number = 0; number < work.all.count(); ++number) work.blocks.push_back(work.all.tile(number));
  work.block_bytes = bytes;
  work.write = [&written](Index /*number*/, const std::filesystem::path& /*file*/) { ++written; };
  return work;
}

TEST_CASE("A search of one block does not keep ranks from sharing a finer one", "[ranks]") {
  const Context context = test_context();
  const ScratchFolder folder;
  std::atomic<Index> fine = 0, coarse = 0;
  const std::array works{counting_work(folder, 16, 1, fine), counting_work(folder, 64, 1, coarse)};
  detect::BlockSchedule(works, context).write_blocks();
  CHECK(fine >= 64 / context.ranks.size() / 3);
  std::vector<Index> totals{fine, coarse};
  context.ranks.sum(totals);
  CHECK(totals == std::vector<Index>{64, 1});
}

TEST_CASE("Searches give up their memory between blocks if they do not all fit") {
  const Context context = test_context();
  const ScratchFolder folder;
  for (const bool is_tight : {false, true}) {
    const Index bytes = context.memory_bytes / context.threads / (is_tight ? 1 : 2);
    std::atomic<Index> written = 0, released = 0;
    std::array works{counting_work(folder, 32, bytes, written), counting_work(folder, 64, bytes, written)};
    works[0].release = [&] { ++released; };
    const detect::BlockSchedule schedule(works, context);
    schedule.write_blocks();
    CHECK(schedule.threads() == context.threads);
    CHECK(schedule.spare_bytes() == 0);
    CHECK(released == (is_tight ? 8 : 0));
  }
}

}  // namespace
}  // namespace pellucid::testing

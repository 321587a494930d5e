// The CUDA back end, on the emulated GPU.

#include <set>

#include "core/runtime/job.hpp"
#include "gpu.hpp"
#include "solver/device/choose_device.hpp"
#include "solver/device/cpu/cpu_device.hpp"
#include "solver/newton/newton_system.hpp"
#include "solver/operators/arithmetic.hpp"
#include "solver/operators/statistics.hpp"
#include "solver/selftest.hpp"
#include "solver/selftest_checks.hpp"
#include "solver/similarity/local_fit.hpp"
#include "support/catch.hpp"
#include "support/support.hpp"

namespace pellucid {
namespace {

std::unique_ptr<Device> test_gpu() { return choose_device(DeviceChoice::kCuda, testing::test_context()); }

struct ScopedVariable {
  ScopedVariable(const char* variable, const char* value) : name(variable) { setenv(name, value, 1); }
  ~ScopedVariable() { unsetenv(name); }
  const char* name;
};

/// An MPI that takes device memory, and the user's word for it; or neither.
struct Transfers {
  explicit Transfers(bool direct)
      : aware("EMULATED_CUDA_AWARE_MPI", direct ? "1" : "0"),
        said("PELLUCID_CUDA_AWARE_MPI", direct ? "1" : "0") {}
  ScopedVariable aware, said;
};

/// The CPU, noting which kernels it runs. It can also pass over one of them.
class WatchedDevice final : public Device {
 public:
  WatchedDevice(std::set<std::size_t>& launched, std::size_t skipped)
      : launched_(launched), skipped_(skipped) {}

  void launch(const kernels::AnyKernel& kernel, const Launch& rows) override {
    launched_.insert(kernel.index());
    if (kernel.index() != skipped_) cpu_->launch(kernel, rows);
  }
  std::string description() const override { return "watched"; }
  void* allocate(Index bytes) override { return cpu_->allocate(bytes); }
  void release(void* memory) override { cpu_->release(memory); }
  void upload(void* to, const void* from, Index bytes) override { cpu_->upload(to, from, bytes); }
  void download(void* to, const void* from, Index bytes) override { cpu_->download(to, from, bytes); }
  void copy(void* to, const void* from, Index bytes) override { cpu_->copy(to, from, bytes); }
  void synchronise() override {}
  std::unique_ptr<LocalFft> plan_fft(const Index3& shape, Index planes, Index ky) override {
    return cpu_->plan_fft(shape, planes, ky);
  }
  std::vector<Index> count_owners(const std::int32_t* owners, Index count, int ranks) override {
    return cpu_->count_owners(owners, count, ranks);
  }
  void sort_by_owner(const std::int32_t* owners, Index count, const std::vector<Index>& counts,
                     Index* offsets) override {
    cpu_->sort_by_owner(owners, count, counts, offsets);
  }
  std::byte* staging_area(Index /*bytes*/) override { return nullptr; }

 private:
  std::unique_ptr<Device> cpu_ = make_cpu_device(1);
  std::set<std::size_t>& launched_;
  std::size_t skipped_;
};

std::vector<std::string> failed_checks(std::unique_ptr<Device> device) {
  std::vector<std::string> failed;
  selftest(std::move(device), 16, testing::test_context(), [&](const SelftestResult& result) {
    if (!result.passed()) failed.push_back(fmt::format("{}: {:.1e}", result.name, result.error));
  });
  return failed;
}

TEST_CASE("The selftest runs every kernel, and notices one that does nothing") {
  std::set<std::size_t> launched;
  const std::size_t skipped = kernels::AnyKernel(static_cast<const kernels::AddSprings*>(nullptr)).index();
  const std::vector<std::string> failed = failed_checks(std::make_unique<WatchedDevice>(launched, skipped));
  REQUIRE(failed.size() == 1);
  CHECK_THAT(failed[0], ContainsSubstring("springs"));
  for (std::size_t kernel = 0; kernel < std::variant_size_v<kernels::AnyKernel>; ++kernel) {
    INFO("Kernel " << kernel << " of AnyKernel needs a check in solver/selftest_checks.cpp");
    CHECK(launched.contains(kernel));
  }
}

TEST_CASE("Every kernel agrees with the CPU, with direct and staged transfers", "[ranks]") {
  const bool direct = GENERATE(false, true);
  if (direct && Ranks::world().size() == 1) return;
  const Transfers transfers(direct);
  auto device = test_gpu();
  CHECK_THAT(device->description(), ContainsSubstring(direct ? "direct" : "staged"));
  const auto failed = failed_checks(std::move(device));
  CAPTURE(failed);
  CHECK(failed.empty());
}

TEST_CASE("The slab FFT is right with empty slabs and with either transpose", "[ranks]") {
  const Transfers transfers(GENERATE(false, true));
  const auto transpose = GENERATE(Fourier::Transpose::kPointToPoint, Fourier::Transpose::kAllToAll);
  const Index3 shape = GENERATE(Index3{7, 5, 9}, Index3{2, 2, 6});
  Engine gpu(test_gpu(), Ranks::world()), cpu(make_cpu_device(1), Ranks::world());
  const Fourier fourier(gpu, shape, transpose);
  const Spectrum spectrum = fourier.forward(selftest_inputs(gpu, shape, 1));
  const auto expect = [](const Fields& found, const Fields& expected) {
    const std::vector<float> values = expected[0].download();
    CHECK_THAT(found[0].download(), Catch::Matchers::Approx(values).margin(1e-5));
  };
  expect(fourier.inverse(spectrum), selftest_inputs(cpu, shape, 1));
  expect(spectrum, Fourier(cpu, shape).forward(selftest_inputs(cpu, shape, 1)));
}

TEST_CASE("Sums are the same in every order of warps and on any number of ranks", "[ranks]") {
  const Index3 shape{5, 70, 37};
  Engine shared(test_gpu(), Ranks::world()), alone(test_gpu(), {});
  const Fields x = selftest_inputs(shared, shape, 2), y = selftest_inputs(alone, shape, 2);
  for (int repeat = 0; repeat < 3; ++repeat) CHECK(dot(x[0], x[1]) == dot(y[0], y[1]));
}

TEST_CASE("Launches cover shapes beyond the grid's limits, and only the columns asked for") {
  Engine engine(test_gpu(), {});
  for (const Index3 shape : {Index3{1, 1, 40'000}, Index3{65'540, 1, 1}}) {
    CHECK(sum(Field(engine, shape, 1)) == static_cast<double>(voxel_count(shape)));
  }
  Field field(engine, {1, 3, 2100}, 0);
  const Buffer<Range> columns = engine.upload(std::vector<Range>{{1000, 2050}, {7, 7}, {33, 34}});
  engine.run(kernels::Fill<float>{field.data(), 1}, {field.shape(), columns.data()});
  std::vector<float> expected(3 * 2100);
  std::fill(&expected[1000], &expected[2050], 1.0F);
  expected[2 * 2100 + 33] = 1;
  CHECK(field.download() == expected);
}

TEST_CASE("In a Newton step only scalars cross, and later steps allocate nothing") {
  Engine engine(test_gpu(), {});
  const Grid grid{{16, 16, 32}};
  const Fields images = selftest_inputs(engine, grid.shape, 2);
  const VelocitySpace space(engine, grid, {4, 4, 4});
  Objective objective(space, {.time_steps = 2}, images.data());
  objective.set_misfit({only(images[1].copy()), {}});
  objective.set_regulariser({.beta = 0.1});
  objective.move_to(shared(space.fourier.zeros()));
  NewtonSystem system(space, Hessian::kGaussNewton, {});
  const AtlasLevel atlas{grid, only(images[1].copy()), Field(engine, grid.shape, 1), {}};
  LocalFit fit(atlas, 4, 2);
  const auto step = [&] {
    fit.refit(images[0], atlas.mask);
    fit.forces(images[0]);
    REQUIRE(newton_step(objective, system.at(objective, 1e-3, 2), 10, false).length > 0);
  };
  step();
  step();
  emulated::Counters& counters = emulated::gpu().counters = {};
  step();
  CAPTURE(counters.bytes_crossed);
  CHECK(counters.largest_crossing >= sizeof(double));
  CHECK(counters.largest_crossing <= 16 * sizeof(double));
  CHECK(counters.bytes_crossed < 2000);  // A field has 32768.
  CHECK(counters.allocations == 0);
}

TEST_CASE("Ranks take the GPUs of their node in turn, or all do without", "[ranks]") {
  const Ranks ranks = Ranks::world();
  {
    const ScopedVariable gpus("EMULATED_GPUS", "2");
    CHECK_THAT(test_gpu()->description(), ContainsSubstring(fmt::format("GPU {}:", ranks.rank() % 2)));
  }
  const ScopedVariable gpus("EMULATED_GPUS", ranks.rank() == ranks.size() - 1 ? "0" : "1");
  CHECK_THAT(choose_device(DeviceChoice::kAuto, testing::test_context())->description(),
             ContainsSubstring("CPU"));
  CHECK_THROWS_WITH(
      test_gpu(),
      ContainsSubstring(ranks.size() == 1 ? "but " : fmt::format("on rank {}", ranks.size() - 1)));
}

TEST_CASE("The user can overrule an MPI that claims to be CUDA-aware") {
  const ScopedVariable aware("EMULATED_CUDA_AWARE_MPI", "1"), overruled("PELLUCID_CUDA_AWARE_MPI", "0");
  CHECK_THAT(test_gpu()->description(), ContainsSubstring("staged"));
}

TEST_CASE("Open MPI 4's claim to be CUDA-aware is not believed") {
  const ScopedVariable aware("EMULATED_CUDA_AWARE_MPI", "1");
  CHECK_THAT(test_gpu()->description(),
             ContainsSubstring(mpi_library().starts_with("Open MPI v4") ? "staged" : "direct"));
}

TEST_CASE("Pointwise work and the reduction that ends it are one launch and one wait") {
  Engine engine(test_gpu(), {}), cpu(make_cpu_device(1), {});
  const auto work = [](const Fields& x) {
    return dot(exponential(product(x[0], x[1])), clamped(combined(2, x[0], 1, x[1]), 0));
  };
  const Fields x = selftest_inputs(engine, {5, 9, 70}, 2);
  work(x);  // fills the pool
  const emulated::Counters& counters = emulated::gpu().counters = {};
  CHECK(work(x) == Approx(work(selftest_inputs(cpu, {5, 9, 70}, 2))).epsilon(1e-5));
  CHECK(counters.launches == 1);
  CHECK(counters.downloads + counters.synchronisations == 1);
}

TEST_CASE("A sum is right when its totals reuse the memory of a field that its chain still reads") {
  Engine engine(test_gpu(), {});
  const Index3 shape{32, 1, 2};  // as many bytes as a total for each plane
  for (int repeat = 0; repeat < 3; ++repeat) {
    const Field x = scaled(combined(1, Field(engine, shape, 1), 1, Field(engine, shape, 2)), 2);
    CHECK(sum(x) == 6 * 64);
  }
}

TEST_CASE("A lookup is right when the next kernel reuses the memory of its table") {
  Engine engine(test_gpu(), {});
  const Index3 shape{4, 4, 4};  // as many voxels as the table has entries
  const Field index(engine, shape, 5);
  const Field found = looked_up(index, std::vector<float>(64, 3));
  const Field next(engine, shape, -1);
  CHECK(found.download() == std::vector<float>(64, 3));
}

TEST_CASE("A full pool gives back its spare blocks and tries again") {
  Engine engine(test_gpu(), {});
  const Index room = *engine.device().memory_bytes();
  CHECK(field_budget(engine.device(), {.ranks = {}, .log = Log::silent(), .memory_bytes = 1}) == room);
  engine.allocate<std::byte>(room / 2);
  CHECK(engine.pool().bytes() >= room / 2);
  CHECK(engine.allocate<std::byte>(room).size() == room);
  CHECK(engine.pool().bytes() < room + room / 4);
}

TEST_CASE("Running out of memory says how much is needed and what to change") {
  CHECK_THROWS_WITH(test_gpu()->allocate(25'000'000'000),
                    ContainsSubstring("more than 25") && ContainsSubstring("registration.resolution_um"));
}

}  // namespace
}  // namespace pellucid

// The emulated GPU catches the mistakes that it is there to catch.

#include <cuda_runtime.h>
#include <cufft.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>

#include "solver/device/open_gpu.hpp"
#include "solver/operators/field.hpp"
#include "support/catch.hpp"

namespace pellucid {
namespace {

/// The signal that ends a child process which does this, or 0.
int fatal_signal(const std::function<void()>& action) {
  const pid_t child = fork();
  if (child == 0) {
    const rlimit no_core{0, 0};
    setrlimit(RLIMIT_CORE, &no_core);
    std::signal(SIGSEGV, SIG_DFL);
    std::signal(SIGABRT, SIG_DFL);
    close(STDERR_FILENO);
    action();
    _exit(0);
  }
  int status = 0;
  waitpid(child, &status, 0);
  return WIFSIGNALED(status) ? WTERMSIG(status) : 0;
}

TEST_CASE("The host cannot touch device memory") {
  Engine engine(open_gpu(0), {});
  Field field(engine, {2, 3, 4}, 7);
  volatile float* planted = field.data();
  CHECK(fatal_signal([&] { _exit(planted[5] == 7 ? 0 : 1); }) == SIGSEGV);
  CHECK(fatal_signal([&] { planted[5] = 1; }) == SIGSEGV);
  CHECK(fatal_signal([&] { field.download(); }) == 0);

  std::vector<float> host(24);
  CHECK_THROWS_WITH(engine.device().copy(host.data(), field.data(), 4),
                    ContainsSubstring("invalid argument"));
}

TEST_CASE("A write past an allocation is caught") {
  const auto device = open_gpu(0);
  const auto fill = [&](Index count) {
    void* memory = device->allocate(400);
    const kernels::Fill<float> kernel{static_cast<float*>(memory), 1};
    device->launch(&kernel, over_list(count));
    device->release(memory);
  };
  CHECK(fatal_signal([&] { fill(100); }) == 0);
  CHECK(fatal_signal([&] { fill(101); }) == SIGABRT);
}

TEST_CASE("A kernel that depends on the order of its indices goes wrong") {
  Engine engine(open_gpu(0), {});
  // Each element is one more than that of the column, or of the row, before: a count, if they run in order.
  for (const Index3 shape : {Index3{1, 1, 32}, Index3{1, 32, 1}}) {
    Field count(engine, {1, 1, 33}, 0);
    engine.run(kernels::Combine{count.data() + 1, 1, count.data(), 0, count.data(), 1}, {shape});
    CHECK(count.download().back() < 32);
  }
}

TEST_CASE("Device memory must not reach MPI before the device is idle") {
  Engine engine(open_gpu(0), {});
  const Field field(engine, {1, 1, 4}, 0), next(engine, {1, 1, 8}, 0);  // which starts the first
  const auto send = [&](const char* aware, bool synchronised) {
    return fatal_signal([&] {
      setenv("EMULATED_CUDA_AWARE_MPI", aware, 1);
      if (synchronised) engine.device().synchronise();
      MPI_Request request = MPI_REQUEST_NULL;
      MPI_Isend(field.data(), 16, MPI_BYTE, MPI_PROC_NULL, 0, MPI_COMM_SELF, &request);
    });
  };
  CHECK(send("1", true) == 0);
  CHECK(send("1", false) == SIGABRT);
  CHECK(send("0", true) == SIGABRT);
}

TEST_CASE("The stand-in for cuFFT holds plans to its rules") {
  Engine engine(open_gpu(0), {});
  Field real(engine, {1, 4, 6}, 1), complex(engine, {1, 4, 8}, 0);
  engine.device().synchronise();
  auto* pairs = reinterpret_cast<cufftComplex*>(complex.data());
  std::array<long long, 2> sizes{4, 6}, too_narrow{4, 3};
  std::size_t work = 0;
  cufftHandle plan = 0;
  REQUIRE(cufftCreate(&plan) == CUFFT_SUCCESS);
  const auto make = [&](long long* in, long long* out, cufftType type, long long batch) {
    return cufftMakePlanMany64(plan, 2, sizes.data(), in, 1, 24, out, 1, 16, type, batch, &work);
  };
  SECTION("layout") {
    CHECK(make(sizes.data(), too_narrow.data(), CUFFT_R2C, 1) == CUFFT_INVALID_VALUE);
    CHECK(make(nullptr, nullptr, CUFFT_R2C, 0) == CUFFT_INVALID_SIZE);
    REQUIRE(make(nullptr, nullptr, CUFFT_R2C, 100) == CUFFT_SUCCESS);
    CHECK(cufftExecR2C(plan, real.data(), pairs) == CUFFT_INVALID_VALUE);
  }
  SECTION("type, alignment and the overwritten input") {
    REQUIRE(make(nullptr, nullptr, CUFFT_C2R, 1) == CUFFT_SUCCESS);
    CHECK(cufftExecR2C(plan, real.data(), pairs) == CUFFT_INVALID_PLAN);
    CHECK(cufftExecC2R(plan, pairs, real.data() + 1) == CUFFT_INVALID_VALUE);
    CHECK(cufftExecC2R(plan, pairs, real.data()) == CUFFT_SUCCESS);
    CHECK(std::isnan(complex.download()[0]));
  }
  CHECK(cufftDestroy(plan) == CUFFT_SUCCESS);
}

}  // namespace
}  // namespace pellucid

// The little of Highway that is not in its headers, for the wheel alone: see portable.cmake.

#include <hwy/targets.h>

#include <atomic>
#include <cstdio>
#include <cstdlib>

namespace hwy {
namespace {

std::atomic<int64_t> targets_for_test = 0;

int64_t targets_of_cpu() {
  int64_t targets = HWY_SCALAR | HWY_EMU128 | HWY_SSE2;
  // Highway's targets are the levels of x86-64, with AES and carry-less multiplication.
  if (!__builtin_cpu_supports("aes") || !__builtin_cpu_supports("pclmul")) return targets;
  if (__builtin_cpu_supports("x86-64-v3")) targets |= HWY_AVX2;
  if (__builtin_cpu_supports("x86-64-v4")) targets |= HWY_AVX3;
  return targets;
}

}  // namespace

int64_t SupportedTargets() { return targets_for_test != 0 ? targets_for_test.load() : targets_of_cpu(); }

ChosenTarget& GetChosenTarget() {
  static ChosenTarget chosen;
  return chosen;
}

void SetSupportedTargetsForTest(int64_t targets) {
  targets_for_test = targets;
  GetChosenTarget().DeInit();
}

void Abort(const char* file, int line, const char* format, ...) {
  std::fprintf(stderr, "Highway stopped at %s:%d: %s\n", file, line, format);
  std::abort();
}

}  // namespace hwy

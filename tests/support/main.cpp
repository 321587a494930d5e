#define CATCH_CONFIG_RUNNER
#include <cstdio>

#include "core/runtime/ranks.hpp"
#include "support/catch.hpp"

int main(int argc, char** argv) try {
  const pellucid::MpiSession session;
  Catch::Session tests;
#if PELLUCID_CATCH_VERSION >= 3
  // Left to itself, each rank would shuffle the cases in its own way.
  tests.configData().runOrder = Catch::TestRunOrder::Declared;
#endif
  return tests.run(argc, argv);
} catch (const std::exception& failure) {
  std::fputs(failure.what(), stderr);
  return 1;
}

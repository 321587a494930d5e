#define CATCH_CONFIG_RUNNER
#include "core/runtime/ranks.hpp"
#include "support/catch.hpp"

int main(int argc, char** argv) {
  const pellucid::MpiSession session;
  return Catch::Session().run(argc, argv);
}

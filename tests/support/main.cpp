#define CATCH_CONFIG_RUNNER
#include <catch2/catch.hpp>

#include "core/runtime/ranks.hpp"

int main(int argc, char** argv) {
  const pellucid::MpiSession session;
  return Catch::Session().run(argc, argv);
}

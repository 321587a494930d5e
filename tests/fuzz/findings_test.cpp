#include <fstream>
#include <sstream>

#include "read_input.hpp"
#include "support/catch.hpp"
#include "support/support.hpp"

namespace pellucid::testing {

TEST_CASE("Hostile inputs are refused, or read if their name says so") {
  const ScratchFolder folder;
  int findings = 0;
  for (const auto& entry : std::filesystem::directory_iterator(FINDINGS)) {
    CAPTURE(entry.path());
    std::ostringstream input;
    input << std::ifstream(entry.path(), std::ios::binary).rdbuf();
    CHECK(read_input(input.str(), folder / "input") == entry.path().filename().string().starts_with("read-"));
    ++findings;
  }
  CHECK(findings > 0);
}

}  // namespace pellucid::testing

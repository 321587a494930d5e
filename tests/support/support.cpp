#include "support/support.hpp"

#include <cstdlib>

#include "core/runtime/error.hpp"

namespace pellucid::testing {

Context test_context() {
  return {.ranks = Ranks::world(), .log = Log::silent(), .threads = 2, .memory_bytes = Index{1} << 30};
}

ScratchFolder::ScratchFolder() {
  const Ranks ranks = Ranks::world();
  std::string name = (std::filesystem::temp_directory_path() / "pellucid-test-XXXXXX").string();
  if (ranks.is_root() && mkdtemp(name.data()) == nullptr) throw system_failure("create", name);
  path_ = ranks.broadcast(name);
}

ScratchFolder::~ScratchFolder() {
  const Ranks ranks = Ranks::world();
  ranks.barrier();
  std::error_code ignored;
  if (ranks.is_root()) std::filesystem::remove_all(path_, ignored);
}

}  // namespace pellucid::testing

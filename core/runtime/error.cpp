#include "core/runtime/error.hpp"

#include <system_error>

namespace pellucid {

Error system_failure(std::string_view action, const std::filesystem::path& path, int code) {
  const bool out_of_space = code == ENOSPC || code == EDQUOT || code == EFBIG;
  return Error("Cannot {} '{}': {}.{}", action, path.string(), std::generic_category().message(code),
               out_of_space ? " Free some space there and run again; finished work is kept." : "");
}

}  // namespace pellucid

#pragma once

#include <stdexcept>
#include <string>

namespace pellucid {

/// Checks what a caller must ensure, in every build. A failure is a fault of the program, not of its input.
inline void assert_that(bool holds, const char* condition) {
  if (!holds) throw std::logic_error(std::string("A precondition does not hold: ") + condition);
}

}  // namespace pellucid

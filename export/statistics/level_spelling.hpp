#pragma once

#include <string_view>

namespace pellucid::study {

/// Whether two levels are likely one, typed in two ways. It ignores case, the kind of a space, a full stop at
/// the end, full-width letters, how an accent is encoded, and the spelling of a number.
bool look_alike(std::string_view first, std::string_view second);

}  // namespace pellucid::study

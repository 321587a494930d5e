#pragma once

#include <span>

namespace pellucid::figures {

/// Liberation Sans, whose letters are as wide as Arial's. It is built in, since a cluster's nodes may have no
/// fonts.
std::span<const unsigned char> font_file();

}  // namespace pellucid::figures

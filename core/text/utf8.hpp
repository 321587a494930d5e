#pragma once

namespace pellucid {

/// Whether a byte of UTF-8 belongs to the same code point as the one before it.
inline bool continues_letter(char byte) { return (static_cast<unsigned char>(byte) & 0xC0U) == 0x80; }

}  // namespace pellucid

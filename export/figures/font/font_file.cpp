#include "export/figures/font/font_file.hpp"

asm(".pushsection .rodata\n"
    "pellucid_font_begin:\n"
    ".incbin \"" PELLUCID_FONT_FILE
    "\"\n"
    "pellucid_font_end:\n"
    ".popsection\n");

// NOLINTNEXTLINE(modernize-avoid-c-arrays, readability-identifier-naming): the assembler's labels
extern "C" [[gnu::visibility("hidden")]] const unsigned char pellucid_font_begin[], pellucid_font_end[];

namespace pellucid::figures {

std::span<const unsigned char> font_file() { return {pellucid_font_begin, pellucid_font_end}; }

}  // namespace pellucid::figures

#include "export/figures/font/font.hpp"

#include <ft2build.h>
#include FT_FREETYPE_H

#include <bit>

#include "core/runtime/error.hpp"
#include "core/text/utf8.hpp"
#include "export/figures/font/font_file.hpp"

namespace pellucid::figures {
namespace {

std::vector<char32_t> code_points(std::string_view utf8) {
  std::vector<char32_t> codes;
  for (const char each : utf8) {
    const auto byte = static_cast<unsigned char>(each);
    if (continues_letter(each) && !codes.empty()) {
      codes.back() = codes.back() << 6U | (byte & 0x3FU);
    } else {
      codes.push_back(byte < ' ' ? ' ' : byte & (0xFFU >> std::countl_one(byte)));
    }
  }
  return codes;
}

}  // namespace

Font::Font() : library_(nullptr, FT_Done_FreeType) {
  FT_Library library = nullptr;
  if (FT_Init_FreeType(&library) != 0) throw Error("FreeType cannot be started.");
  library_.reset(library);
  if (FT_New_Memory_Face(library, font_file().data(), std::ssize(font_file()), 0, &face_) != 0)
    throw Error("FreeType cannot read the font of the figures.");
}

double Font::units() const { return face_->units_per_EM; }

FT_Outline& Font::outline_of(FT_UInt glyph) const {
  if (FT_Load_Glyph(face_, glyph, FT_LOAD_NO_SCALE) != 0)
    throw Error("FreeType cannot read a letter of the font.");
  return face_->glyph->outline;
}

std::vector<Font::Letter> Font::letters_of(std::string_view words) const {
  std::vector<Letter> letters{{0, 0}};
  for (const char32_t code : code_points(words)) {
    letters.back().glyph = FT_Get_Char_Index(face_, code);
    outline_of(letters.back().glyph);
    letters.push_back({0, letters.back().x + static_cast<double>(face_->glyph->advance.x) / units()});
  }
  return letters;
}

std::string Font::shortened(std::string words, double size, double most_width) const {
  const std::vector<Letter> letters = letters_of(words);
  if (size * letters.back().x <= most_width) return words;
  // An ellipsis is as wide as the font's size.
  for (std::size_t kept = letters.size() - 1; kept > 0 && size * (letters[kept].x + 1) > most_width; --kept) {
    while (words.size() > 1 && continues_letter(words.back())) words.pop_back();
    words.pop_back();
  }
  return words + "…";
}

}  // namespace pellucid::figures

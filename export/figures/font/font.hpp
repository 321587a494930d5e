#pragma once

#include <memory>
#include <string>
#include <vector>

// FreeType's, whose headers only this library has.
struct FT_LibraryRec_;
struct FT_FaceRec_;
struct FT_Outline_;

namespace pellucid::figures {

/// The font of figures, and with it FreeType. For one thread.
class Font {
 public:
  struct Letter {
    unsigned glyph;
    double x;  ///< from the line's start, in units of the font's size
  };

  Font();

  FT_LibraryRec_* library() const { return library_.get(); }
  /// In the font's own units, of which `units()` make its size. It lasts until the next call.
  FT_Outline_& outline_of(unsigned glyph) const;
  double units() const;

  /// A letter that the font lacks becomes an empty box. One more entry marks the line's end.
  std::vector<Letter> letters_of(std::string_view words) const;
  double width_of(std::string_view words, double size) const { return size * letters_of(words).back().x; }
  /// With an ellipsis in the place of what does not fit.
  std::string shortened(std::string words, double size, double most_width) const;

 private:
  std::unique_ptr<FT_LibraryRec_, int (*)(FT_LibraryRec_*)> library_;
  FT_FaceRec_* face_ = nullptr;  ///< which the library frees
};

}  // namespace pellucid::figures

#include "core/geometry/orientation.hpp"

#include <cctype>

#include "core/runtime/error.hpp"

namespace pellucid {
namespace {

// Pairs by anatomical axis; the first of each pair is where atlas space starts.
constexpr std::string_view kSides = "apsilr";

}  // namespace

Orientation::Orientation(std::string_view code) : code_(code) {
  unsigned axes_seen = 0;
  for (char& letter : code_) {
    letter = static_cast<char>(std::tolower(static_cast<unsigned char>(letter)));
    if (const auto side = kSides.find(letter); side != std::string_view::npos) axes_seen |= 1U << (side / 2);
  }
  if (code_.size() != 3 || axes_seen != 7) {
    throw InputError(
        "'{}' is not an orientation code. Give three letters, for page, row and column, that name the "
        "side where each starts: one of a/p, one of s/i and one of l/r, such as 'sal'.",
        code);
  }
}

std::vector<Orientation> Orientation::all() {
  std::vector<Orientation> codes;
  std::array<int, 3> axes{0, 1, 2};
  do {
    for (int flips = 0; flips < 8; ++flips) {
      std::string code;
      for (int axis = 0; axis < 3; ++axis) code += kSides[2 * axes[axis] + ((flips >> axis) & 1)];
      codes.emplace_back(code);
    }
  } while (std::next_permutation(axes.begin(), axes.end()));
  return codes;
}

Orientation Orientation::nearest(const Matrix3& stack_from_atlas) {
  return std::ranges::max(all(), {}, [&](const Orientation& orientation) {
    const Matrix3 agreement =
        multiply(transpose(orientation.stack_from_anatomical({1, 1, 1}).linear), stack_from_atlas);
    return agreement[0][0] + agreement[1][1] + agreement[2][2];
  });
}

int Orientation::anatomical_axis(int stack_axis) const {
  return static_cast<int>(kSides.find(code_[stack_axis]) / 2);
}

bool Orientation::flipped(int stack_axis) const { return kSides.find(code_[stack_axis]) % 2 == 1; }

Orientation Orientation::mirrored() const {
  std::string code = code_;
  char& side = code[code.find_first_of("lr")];
  side = side == 'l' ? 'r' : 'l';
  return Orientation(code);
}

Affine Orientation::stack_from_anatomical(const Index3& stack_shape) const {
  Affine map{Matrix3{}, {}};
  for (int axis = 0; axis < 3; ++axis) {
    map.linear[axis][anatomical_axis(axis)] = flipped(axis) ? -1 : 1;
    map.offset[axis] = flipped(axis) ? static_cast<double>(stack_shape[axis] - 1) : 0;
  }
  return map;
}

}  // namespace pellucid

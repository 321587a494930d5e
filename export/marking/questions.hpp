#pragma once

#include "export/registration.hpp"
#include "export/report/encoding.hpp"
#include "store/cells/candidate.hpp"

/// What a person is shown, to teach the detector and to check its counts. Nothing here is collective.
namespace pellucid::marking {

struct Animal {
  std::string name, group;
  std::filesystem::path config;
  RegistrationFiles files;
  Channel channel;
  std::filesystem::path peaks;
};

struct Amounts {
  Index candidates = 600;  ///< a second each
  Index tiles = 16;
  Index seed = 1;
};

using Grey = report::Picture<std::uint8_t>;

struct Question {
  Index animal;
  Real3 voxel;
  /// Its plane, and the cuts along z through its row and its column. Each has it in the middle, and is as
  /// many cells high as wide.
  std::array<Grey, 3> planes{};
};

struct Tile {
  Index animal;
  Box voxels;  ///< raw ones, which the planes fill evenly
  Real3 extent_um{};
  std::vector<Grey> planes{};
};

/// In a random order, so that nothing tells whose a picture is.
struct Questions {
  std::vector<Animal> animals;
  std::string entry;  ///< of `detect`
  double diameter_um = 0;
  std::vector<Question> candidates{};
  std::vector<Tile> tiles{};

  /// As CSV: the configuration and z, y, x; and the specimen and the entry.
  std::string fields_before_answer(const Question& question) const;
  std::string fields_of(Index animal) const;
};

inline constexpr std::string_view kMarksHeader = "stack,z,y,x,cell,specimen,detect";

/// How many cells wide a candidate's pictures are.
inline constexpr double kCellsAcross = 8;

/// Candidates come evenly from the animals and from the range of scores, and none lies in a tile. Tiles lie
/// at random in the brains, evenly by group.
Questions ask(std::vector<Animal> animals, const std::string& entry, const Amounts& amounts,
              const Context& context);

}  // namespace pellucid::marking

#include "export/marking/questions.hpp"

#include <map>
#include <random>

#include "core/runtime/error.hpp"
#include "core/runtime/parallel.hpp"
#include "core/text/csv.hpp"
#include "export/marking/cuts.hpp"
#include "export/points/voxel_places.hpp"
#include "export/report/pictures.hpp"
#include "store/transform/trilinear.hpp"

namespace pellucid::marking {
namespace {

/// Each range of scores gets as many questions. Most candidates are faint, and the hard ones lie near the
/// threshold. Choosing by the score does not bias a model that is given the score.
constexpr std::array kScoreSteps{5.0F, 6.0F, 7.0F, 9.0F, 13.0F, 25.0F};
/// In depths and diameters: some twenty cells of a usual c-Fos brain.
constexpr Real3 kTileCells{6, 20, 20};
constexpr Index kMostCandidates = 5000, kMostTiles = 500;

using Random = std::mt19937_64;

// The standard library's own shuffle differs between its makers.
template <class T>
void put_in_random_order(std::vector<T>& items, Random& random) {
  for (std::size_t i = items.size(); i > 1; --i) std::swap(items[i - 1], items[random() % i]);
}

/// Takes from each pile in turn, until there are enough or no more.
template <class T>
std::vector<T> take_in_turns(const std::vector<std::vector<T>>& piles, Index wanted) {
  std::vector<T> taken;
  for (std::size_t depth = 0, before = 1; taken.size() != before; ++depth) {
    before = taken.size();
    for (const std::vector<T>& pile : piles) {
      if (depth < pile.size() && std::ssize(taken) < wanted) taken.push_back(pile[depth]);
    }
  }
  return taken;
}

/// By animal. Groups take turns, and so do the animals of each.
std::vector<Index> tiles_by_animal(const std::vector<Animal>& animals, Index tiles, Random& random) {
  std::map<std::string, std::vector<Index>> groups;
  for (Index i = 0; i < std::ssize(animals); ++i) groups[animals[i].group].push_back(i);
  for (auto& group : groups) put_in_random_order(group.second, random);
  std::vector<Index> counts(animals.size());
  for (std::size_t round = 0; tiles > 0; ++round) {
    for (const auto& [name, members] : groups) counts[members[round % members.size()]] += tiles-- > 0 ? 1 : 0;
  }
  return counts;
}

/// Asking this of a tile's centre alone would show too few of the cells near the surface.
bool reaches_brain(const Registration& stack, const Box& box) {
  bool reaches = false;
  for_each_voxel(Box::of({3, 3, 3}), [&](Index3 node) {
    for (int axis = 0; axis < 3; ++axis)
      node[axis] = box.begin[axis] + (1 + 3 * node[axis]) * box.shape()[axis] / 8;
    reaches = reaches || label_at_voxel(stack, to_real(node)) != 0;
  });
  return reaches;
}

/// Clear of each other. Fewer if there is no room.
std::vector<Tile> choose_tiles(const Registration& stack, const Cuts& cuts, Index animal, Index wanted,
                               Random& random) {
  constexpr Index kTriesPerTile = 2000;
  const Grid& raw = stack.specimen_grid();
  std::vector<Tile> tiles;
  for (Index tries = 0; std::ssize(tiles) < wanted && tries < kTriesPerTile * wanted; ++tries) {
    Real3 centre{};
    for (int axis = 0; axis < 3; ++axis) centre[axis] = static_cast<double>(random() % raw.shape[axis]);
    const Box box = cuts.tile_around(centre, kTileCells);
    if (!reaches_brain(stack, box)) continue;
    if (std::ranges::all_of(tiles, [&](const Tile& other) { return intersect(box, other.voxels).empty(); }))
      tiles.push_back({animal, box, Grid{box.shape(), raw.spacing_um}.extent_um()});
  }
  return tiles;
}

std::vector<DetectedCell> choose_cells(const Animal& animal, const std::vector<Tile>& tiles, Index wanted,
                                       Random& random) {
  std::vector<std::vector<DetectedCell>> piles(kScoreSteps.size() + 1);
  std::vector<Random::result_type> seen(piles.size());
  read_cell_file(animal.peaks, [&](std::span<const DetectedCell> cells) {
    for (const DetectedCell& cell : cells) {
      const Index3 voxel{std::llround(cell.zyx[0]), std::llround(cell.zyx[1]), std::llround(cell.zyx[2])};
      if (cell.is_debris != 0 ||
          std::ranges::any_of(tiles, [&](const Tile& tile) { return tile.voxels.contains(voxel); }))
        continue;
      // Each pile is an even sample of all that have come to it so far.
      const std::size_t step = std::ranges::upper_bound(kScoreSteps, cell.score) - kScoreSteps.begin();
      std::vector<DetectedCell>& pile = piles[step];
      const auto place = random() % ++seen[step];
      if (std::ssize(pile) < wanted) {
        pile.push_back(cell);
      } else if (place < pile.size()) {
        pile[place] = cell;
      }
    }
  });
  for (auto& pile : piles) put_in_random_order(pile, random);
  put_in_random_order(piles, random);
  return take_in_turns(piles, wanted);
}

/// The brightness of one unit of score, which follows an animal's gain and not how bright its cells are.
float brightness_per_score(const std::vector<DetectedCell>& cells) {
  std::vector<float> ratios;
  ratios.reserve(cells.size());
  for (const DetectedCell& cell : cells) ratios.push_back(cell.brightness / cell.score);
  return ratios.empty() ? 0 : report::quantile(ratios, 0.5);
}

}  // namespace

std::string Questions::fields_before_answer(const Question& question) const {
  CsvText csv;
  csv.text(animals[question.animal].config.string());
  for (const double index : question.voxel) csv.thousandths(index);
  return csv.str();
}

std::string Questions::fields_of(Index animal) const {
  return CsvText().text(animals[animal].name).text(entry).str();
}

Questions ask(std::vector<Animal> animals, const std::string& entry, const Amounts& amounts,
              const Context& context) {
  if (std::min({amounts.candidates, amounts.tiles, amounts.seed}) < 0 ||
      amounts.candidates > kMostCandidates || amounts.tiles > kMostTiles ||
      amounts.candidates + amounts.tiles == 0) {
    throw InputError(
        "One page has from 1 to {} candidates, or from 1 to {} tiles, or both. For more, use another seed.",
        kMostCandidates, kMostTiles);
  }
  // A candidate of this score is shown white, in every animal alike.
  constexpr float kWhiteScore = 24;
  // Enough to know an animal's gain by.
  constexpr Index kFewestSampled = 50;
  Random random(amounts.seed);
  Questions questions{std::move(animals), entry};
  const Index count = std::ssize(questions.animals);
  const std::vector<Index> tile_counts = tiles_by_animal(questions.animals, amounts.tiles, random);
  for (Index number = 0; number < count; ++number) {
    if (context.stop_requested()) throw Interrupted("Stopped while choosing candidates.");
    const Animal& animal = questions.animals[number];
    const CellSize size = read_cell_file(animal.peaks, {}).size;
    questions.diameter_um = size.diameter_um;
    const Cuts cuts(animal.channel.file, size);
    std::vector<Tile> tiles = choose_tiles({Registration(animal.files, context), animal.channel, context},
                                           cuts, number, tile_counts[number], random);
    const Index share = split(amounts.candidates, count, number).size();
    std::vector<DetectedCell> cells = choose_cells(animal, tiles, std::max(share, kFewestSampled), random);
    const float white = kWhiteScore * brightness_per_score(cells);
    cells.resize(std::min(share, std::ssize(cells)));

    std::vector<Question> asked(cells.size());
    parallel_for(std::ssize(cells), context.threads, [&](Index i, int /*thread*/) {
      asked[i] = {number, cells[i].voxel(), cuts.through(cells[i].voxel(), kCellsAcross, white)};
    });
    for (Tile& tile : tiles) tile.planes = cuts.planes_of(tile.voxels, white);
    std::ranges::move(asked, std::back_inserter(questions.candidates));
    std::ranges::move(tiles, std::back_inserter(questions.tiles));
  }
  put_in_random_order(questions.candidates, random);
  put_in_random_order(questions.tiles, random);
  return questions;
}

}  // namespace pellucid::marking

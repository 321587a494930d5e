#include "store/cells/cell_model.hpp"

#include <fmt/ranges.h>

#include <cmath>
#include <fstream>
#include <iomanip>
#include <numeric>
#include <sstream>

#include "core/files/atomic_file.hpp"
#include "core/runtime/error.hpp"
#include "core/text/text.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;

constexpr std::string_view kModelHeading = "pellucid-cell-model";
/// It also stands for the features' meanings.
constexpr int kModelFormat = 1;
/// A candidate counts from a chance of 43% on: some cells never become candidates, and this makes up for
/// them.
constexpr float kLogOddsOfThreshold = -0.3F;
/// So that the least score is a chance of about a fourteenth, and a score of 13 one of nine tenths.
constexpr float kLogOddsPerLogScore = 4, kMostModelScore = 1000;

/// A model's lines, each a word and some values.
class ModelText {
 public:
  explicit ModelText(const fs::path& file) : file_(file), text_(read_text_file(file)) {}

  /// Empty at the end.
  std::string next_word() {
    std::string word;
    text_ >> word;
    return word;
  }
  std::string quoted() {
    std::string words;
    text_ >> std::quoted(words);
    return words;
  }
  void expect(std::string_view word) {
    if (next_word() != word) throw damaged(fmt::format("'{}' is missing", word));
  }
  double number() {
    const std::string word = next_word();
    const std::optional<double> value = parse_number(word);
    if (!value || !std::isfinite(static_cast<float>(*value)))
      throw damaged(word.empty() ? "it is cut short" : fmt::format("'{:.40}' is not a number", word));
    return *value;
  }
  template <class Numbers>
  void fill(Numbers& numbers) {
    for (auto& each : numbers) each = static_cast<typename Numbers::value_type>(number());
  }
  int feature() {
    const std::string word = next_word();
    const auto* const found = std::ranges::find(kFeatureNames, word);
    if (found == kFeatureNames.end()) throw damaged(fmt::format("'{:.40}' is no feature", word));
    return static_cast<int>(found - kFeatureNames.begin());
  }
  InputError damaged(const std::string& why) const {
    return InputError("The model '{}' is damaged: {}. Make it again with `pellucid train`.", file_.string(),
                      why);
  }

 private:
  fs::path file_;
  std::istringstream text_;
};

}  // namespace

float CellModel::log_odds(const CellFeatures& features) const {
  float sum = std::inner_product(weights.begin(), weights.end(), features.begin(), intercept);
  for (const Tree& tree : trees) sum += tree.leaves[tree.leaf_of(features)];
  return sum;
}

float CellModel::score(const CellFeatures& features) const {
  const float times = std::exp((log_odds(features) - kLogOddsOfThreshold) / kLogOddsPerLogScore);
  return std::min(static_cast<float>(kDefaultThreshold) * times, kMostModelScore);
}

CellModel CellModel::read(const fs::path& file) {
  ModelText text(file);
  if (text.next_word() != kModelHeading)
    throw InputError("'{}' is not a model of cells. `pellucid train` makes one from answers.", file.string());
  if (const double format = text.number(); format != kModelFormat) {
    throw InputError("The model '{}' has format {:g}, and this release reads format {}. Upgrade Pellucid.",
                     file.string(), format, kModelFormat);
  }
  CellModel model;
  text.expect("diameter_um");
  model.diameter_um = text.number();
  text.expect("voxel_size_um");
  text.fill(model.voxel_size_um);
  text.expect("depths_um");
  text.fill(model.depths_um);
  text.expect("intercept");
  model.intercept = static_cast<float>(text.number());
  for (std::string word; (word = text.next_word()) != "end";) {
    if (word == "weight") {
      const int feature = text.feature();
      model.weights[feature] = static_cast<float>(text.number());
    } else if (word == "tree") {
      Tree& tree = model.trees.emplace_back();
      for (int& feature : tree.features) feature = text.feature();
      text.fill(tree.cuts);
      text.fill(tree.leaves);
    } else if (word == "answered") {
      text.fill(model.answered.emplace_back(Place{text.quoted(), {}}).voxel);
    } else {
      throw text.damaged(word.empty() ? "it is cut short"
                                      : fmt::format("'{:.40}' starts no line of a model", word));
    }
  }
  return model;
}

void CellModel::check_replaceable(const fs::path& file) {
  std::string start(kModelHeading.size(), '\0');
  std::ifstream(file, std::ios::binary).read(start.data(), std::ssize(start));
  if (!fs::exists(file) || start == kModelHeading || (fs::is_regular_file(file) && fs::is_empty(file)))
    return;
  throw InputError("The model would be written over '{}', which is no model. Choose another name.",
                   file.string());
}

void CellModel::write(const fs::path& file) const {
  std::string text = fmt::format("{} {}\ndiameter_um {}\nvoxel_size_um {}\ndepths_um {}\nintercept {}\n",
                                 kModelHeading, kModelFormat, diameter_um, fmt::join(voxel_size_um, " "),
                                 fmt::join(depths_um, " "), intercept);
  for (std::size_t i = 0; i < weights.size(); ++i)
    text += fmt::format("weight {} {}\n", kFeatureNames[i], weights[i]);
  for (const Tree& tree : trees) {
    text += "tree";
    for (const int feature : tree.features) text += fmt::format(" {}", kFeatureNames[feature]);
    text += fmt::format(" {} {:.3f}\n", fmt::join(tree.cuts, " "), fmt::join(tree.leaves, " "));
  }
  for (const auto& [specimen, voxel] : answered) {
    std::ostringstream name;
    name << std::quoted(specimen);
    text += fmt::format("answered {} {:.1f}\n", name.str(), fmt::join(voxel, " "));
  }
  write_file(file, text + "end\n");
}

bool are_alike(const Real3& sizes, const Real3& others) {
  constexpr double kTolerance = 0.05;
  return std::ranges::equal(
      sizes, others, [](double one, double other) { return std::abs(one - other) <= kTolerance * other; });
}

void CellModel::check_suits(double diameter, const Real3& voxel_size, const fs::path& file) const {
  if (std::abs(diameter / diameter_um - 1) < 1e-3 && are_alike(voxel_size, voxel_size_um)) return;
  throw InputError(
      "The model '{}' is for a diameter of {:g} µm in voxels of {:g} µm, but here the diameter is {:g} µm "
      "and "
      "the voxels are {:g} µm. Use those sizes, or train a model on these images.",
      file.string(), diameter_um, fmt::join(voxel_size_um, " × "), diameter, fmt::join(voxel_size, " × "));
}

void CellModel::warn_of_depth(double depth_um, const Log& log) const {
  // On the demo's cells, a model counts the same within this factor.
  constexpr double kHarmless = 1.35;
  if (depths_um[0] <= kHarmless * depth_um && depth_um <= kHarmless * depths_um[1]) return;
  log.warn(
      "The cells were searched with a depth of {:g} µm, but the model knows depths from {:g} to {:g} µm, so "
      "its count may be far off. Set one `depth_um` for all animals.",
      depth_um, depths_um[0], depths_um[1]);
}

std::optional<CellModel> read_model_if_named(const fs::path& file) {
  return file.empty() ? std::nullopt : std::optional(CellModel::read(file));
}

std::vector<DetectedCell> scored_cells(std::span<const CellCandidate> candidates,
                                       const std::optional<CellModel>& model) {
  std::vector<DetectedCell> cells;
  cells.reserve(candidates.size());
  for (const auto& [cell, features] : candidates) {
    cells.push_back(cell);
    if (model) cells.back().score = model->score(features);
  }
  return cells;
}

CellFileHeader read_scored_cells(const fs::path& file, const std::optional<CellModel>& model,
                                 const CellVisit& visit) {
  if (model) require_features(file);
  return read_candidates(file, [&](auto candidates) { visit(scored_cells(candidates, model)); });
}

}  // namespace pellucid

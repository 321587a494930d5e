#include "workflows/commands/training.hpp"

#include <fmt/ranges.h>

#include "core/geometry/pairing.hpp"
#include "core/text/csv.hpp"
#include "detect/cells/training.hpp"
#include "workflows/commands/marking.hpp"
#include "workflows/commands/shared.hpp"
#include "workflows/commands/trial.hpp"
#include "workflows/pipeline/running/output_guard.hpp"
#include "workflows/pipeline/running/runner.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;

/// Of each kind.
constexpr Index kFewestAnswers = 10;

/// The image that some rows are about.
struct MarkedStack {
  fs::path path;
  std::string specimen, entry;  ///< of a configuration, if the rows name them

  auto operator<=>(const MarkedStack&) const = default;
};

struct Marks {
  std::vector<Real3> places;
  std::vector<bool> are_cells;
};

struct Gathered {
  Real3 voxel_size_um{};
  std::vector<CellCandidate> candidates{};  ///< at least those at the marks
  CellSize size{};
  Index3 shape{};
};

std::optional<bool> answer_in(std::string_view field) {
  const std::string word = to_lower(field);
  const std::optional<double> number = parse_number(word);
  if (number == 1 || word == "true" || word == "yes") return true;
  if (number == 0 || word == "false" || word == "no") return false;
  return std::nullopt;
}

/// A path is relative to the table, or else to the present folder.
fs::path stack_named(std::string_view field, const fs::path& table) {
  const fs::path named = field, beside = table.parent_path() / named;
  return !fs::exists(beside) && fs::exists(named) ? named : beside;
}

std::map<MarkedStack, Marks> read_marks(const fs::path& file) {
  CsvReader table(file, {{"stack", "z", "y", "x", "cell"}});
  const Index stack = table.column("stack"), cell = table.column("cell"), specimen = table.column("specimen"),
              entry = table.column("detect");
  std::map<MarkedStack, Marks> stacks;
  for (CsvRow row; table.next(row);) {
    if (row[cell].empty()) continue;
    const std::optional<bool> is_cell = answer_in(row[cell]);
    if (!is_cell) throw table.error(row, fmt::format("`cell` is '{:.40}', but must be 1 or 0.", row[cell]));
    const Real3 place{table.number(row, table.column("z")), table.number(row, table.column("y")),
                      table.number(row, table.column("x"))};
    if (row[stack].empty() || !std::isfinite(place[0] + place[1] + place[2]))
      throw table.error(row, "the answer lacks its stack, or z, y or x. Fill them in, or remove the row.");
    Marks& marks = stacks[{stack_named(row[stack], file), plain_text(row[specimen]), plain_text(row[entry])}];
    marks.places.push_back(place);
    marks.are_cells.push_back(*is_cell);
  }
  return stacks;
}

Gathered gather_in_image(const VolumeRequest& image, const CellSize& size, const Training& training,
                         const Marks& marks, OutputGuard& guard, const Context& context) {
  const auto [search, files, model] = open_trial({.signal = {image},
                                                  .size = size,
                                                  .diameter_name = training.diameter_name,
                                                  .voxel_size_name = training.voxel_size_name},
                                                 context.log);
  guard.protect(files);
  Gathered gathered{.voxel_size_um = search.signal.raw.spacing_um, .shape = search.signal.raw.shape};
  Context quiet = context;
  quiet.log = Log::silent();
  gathered.size = detect::find_around(search, marks.places, quiet, [&](std::span<const CellCandidate> found) {
    gathered.candidates.insert(gathered.candidates.end(), found.begin(), found.end());
  });
  return gathered;
}

Config specimen_of(const MarkedStack& stack) {
  const std::vector<Config> all = load_configs(stack.path, {});
  if (all.size() == 1) return all.front();
  if (stack.specimen.empty()) {
    throw InputError("'{}' is a study. Give the answers a column `specimen`, which says whose each is.",
                     stack.path.string());
  }
  return chosen_configs(all, {stack.specimen}).front();
}

/// From the stored pass if there is one, which needs no raw file.
Gathered gather_in_specimen(const MarkedStack& stack, const Training& training, const Marks& marks,
                            OutputGuard& guard, const Context& context) {
  Graph graph(specimen_of(stack), context);
  guard.protect_results(graph);
  const std::string name = entry_of_detect(graph.config, stack.entry, "a column `detect` in the answers");
  const DetectConfig& entry = graph.config.detect.at(name);
  if (entry.size.diameter_um != training.size.diameter_um) {
    throw InputError("{} is {:g} µm, but detect.{}.diameter_um is {:g} in '{}'. Give that one.",
                     training.diameter_name, training.size.diameter_um, name, entry.size.diameter_um,
                     stack.path.string());
  }
  const std::string step = step_names::detection(name), channel = entry.searched_channel();
  const Survey survey = survey_steps(graph, step);
  // Tiles are one image only in the store.
  if (graph.config.specimen.stitch) require_finished(graph, survey, step);
  if (!survey[step].finished()) {
    const ChannelConfig& image =
        channel == kSpecimenChannel ? graph.config.specimen.image : graph.config.channels.at(channel);
    return gather_in_image({image.path, image.channel, graph.headers.channel(channel).voxel_size_um},
                           entry.size, training, marks, guard, context);
  }
  const fs::path peaks = graph.layout.peaks(name);
  require_features(peaks);
  const Grid raw = VolumeReader(graph.layout.channel(channel)).grid(0);
  Gathered gathered{raw.spacing_um, {}, read_candidates(peaks, {}).size, raw.shape};
  const PointIndex marked(marks.places, reach_of_mark(gathered.size, raw.spacing_um));
  std::vector<PointIndex::Neighbour> near;
  read_candidates(peaks, [&](std::span<const CellCandidate> candidates) {
    for (const CellCandidate& candidate : candidates) {
      marked.find(candidate.cell.voxel(), near);
      if (!near.empty()) gathered.candidates.push_back(candidate);
    }
  });
  return gathered;
}

/// Adds an answer for each candidate that has a mark; the later, if it has two. Returns the cells that were
/// marked where there is no candidate.
Index pair_answers(const Gathered& gathered, const Marks& marks, std::vector<detect::Answer>& answers) {
  std::vector<Real3> places;
  places.reserve(gathered.candidates.size());
  for (const CellCandidate& candidate : gathered.candidates) places.push_back(candidate.cell.voxel());
  const PointIndex candidates(places, reach_of_mark(gathered.size, gathered.voxel_size_um));
  // By place, so that the model does not depend on the order in which the candidates were found.
  std::map<Real3, detect::Answer> by_place;
  std::vector<PointIndex::Neighbour> near;
  Index missed = 0;
  for (std::size_t i = 0; i < marks.places.size(); ++i) {
    candidates.find(marks.places[i], near);
    if (!near.empty())
      by_place[places[near.front().point]] = {gathered.candidates[near.front().point].features,
                                              marks.are_cells[i]};
    missed += near.empty() && marks.are_cells[i] ? 1 : 0;
  }
  for (const auto& answered : by_place) answers.push_back(answered.second);
  return missed;
}

void check_marks_fit(const MarkedStack& stack, const Marks& marks, const Gathered& gathered,
                     const Real3& voxel_size_um, const fs::path& table) {
  if (!are_alike(gathered.voxel_size_um, voxel_size_um)) {
    throw InputError(
        "'{}' has voxels of {:g} µm, and other stacks in '{}' have {:g} µm. Train a model for each.",
        stack.path.string(), fmt::join(gathered.voxel_size_um, " × "), table.string(),
        fmt::join(voxel_size_um, " × "));
  }
  for (const Real3& place : marks.places) {
    if (within_stack(place, gathered.shape)) continue;
    throw InputError("'{}' has an answer at {:g}, outside the {} voxels of '{}'. z, y and x are in voxels.",
                     table.string(), fmt::join(place, ", "), fmt::join(gathered.shape, " × "),
                     stack.path.string());
  }
}

}  // namespace

void train_model(const Training& training, const Context& context) {
  const std::map<MarkedStack, Marks> stacks = read_marks(training.marks);
  OutputGuard guard({training.marks});
  CellModel::check_replaceable(training.model);
  std::vector<detect::Answer> answers;
  std::vector<CellModel::Place> answered;
  std::optional<Real3> voxel_size_um;
  std::vector<double> depths_um;
  Index missed = 0;
  for (const auto& [stack, marks] : stacks) {
    const std::string ending = to_lower(stack.path.extension().string());
    const Gathered gathered = ending == ".yaml" || ending == ".yml"
                                  ? gather_in_specimen(stack, training, marks, guard, context)
                                  : gather_in_image({stack.path, training.channel, training.voxel_size_um},
                                                    training.size, training, marks, guard, context);
    voxel_size_um = voxel_size_um.value_or(gathered.voxel_size_um);
    check_marks_fit(stack, marks, gathered, *voxel_size_um, training.marks);
    depths_um.push_back(gathered.size.depth_um);
    missed += pair_answers(gathered, marks, answers);
    for (const Real3& voxel : marks.places) answered.push_back({stack.specimen, voxel});
  }
  guard.check_table(training.model);

  const Index cells = std::ranges::count_if(answers, &detect::Answer::is_cell),
              others = std::ssize(answers) - cells;
  if (std::min(cells, others) < kFewestAnswers) {
    throw InputError(
        "Of the {} answers in '{}', {} call a candidate a cell and {} call one none. A model needs {} of "
        "each, and "
        "is good from some hundreds on. Answer more, and check that {} is what the candidates were found "
        "with.",
        answered.size(), training.marks.string(), cells, others, kFewestAnswers, training.diameter_name);
  }
  if (missed > 0)
    context.log.warn("{} of the cells in '{}' are no candidates, so no model will count them.", missed,
                     training.marks.string());
  CellModel model = detect::fit_model(answers);
  model.diameter_um = training.size.diameter_um;
  model.voxel_size_um = voxel_size_um.value_or(Real3{});
  model.depths_um = {std::ranges::min(depths_um), std::ranges::max(depths_um)};
  model.answered = std::move(answered);
  model.write(training.model);
  context.log.info(
      "Fitted '{}' to {} cells and {} other candidates. Such a model agrees with {:.0f}% of the answers that "
      "it has "
      "not seen.",
      training.model.string(), cells, others, 100 * detect::held_out_agreement(answers));
}

}  // namespace pellucid

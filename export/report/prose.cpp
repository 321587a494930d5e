#include "export/report/prose.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "core/text/text.hpp"
#include "export/report/seams.hpp"
#include "export/report/stack_sides.hpp"
#include "export/tables/findings.hpp"
#include "store/atlas/allen_credit.hpp"
#include "store/cells/cell_model.hpp"

namespace pellucid::report {
namespace {

constexpr std::string_view kSolverCitation =
    "Brunn M, Himthani N, Biros G, Mehl M, Mang A (2020). Multi-node multi-GPU diffeomorphic image "
    "registration for large-scale imaging problems. Proceedings of SC20.";
constexpr std::string_view kAllenCitation =
    "Wang Q, Ding S-L, Li Y, et al. (2020). The Allen Mouse Brain Common Coordinate Framework: a 3D "
    "reference atlas. Cell 181(4), 936–953.";

std::string list_html(std::string_view tag, const std::vector<std::string>& items) {
  std::string html;
  for (const std::string& item : items) html += fmt::format("<li>{}</li>", escape_markup(item));
  return items.empty() ? "" : fmt::format("<{0}>{1}</{0}>", tag, html);
}

std::string format_voxel(const Real3& um) {
  if (um[0] == um[1] && um[1] == um[2]) return fmt::format("{:.4g} µm", um[0]);
  return fmt::format("{:.4g} µm", fmt::join(um, " × "));
}

std::string similarity_of(const RegistrationRecord& record) {
  if (record.squared_difference == true) return "the squared difference between the two images";
  const auto animals = record.measures.find("template_animals");
  return "a robustly weighted squared difference between the specimen and a local prediction of it from the "
         "atlas" +
         (animals == record.measures.end()
              ? ""
              : fmt::format(
                    " and from the mean of {:.0f} animals in its space, made without regard to groups",
                    animals->second));
}

std::string resolutions_of(const RegistrationRecord& record) {
  const std::vector<NewtonRecord>& steps = record.newton_steps;
  const bool one_grid = !steps.empty() && steps.front().resolution_um == steps.back().resolution_um;
  return fmt::format("{} {:.3g} µm", one_grid ? "on one grid of about" : "at resolutions down to",
                     record.alignment.resolution_um);
}

std::string detection_sentences(const Detection& detection) {
  const CellSize size = read_cell_file(detection.peaks, {}).size;
  const std::optional<CellModel> model = read_model_if_named(detection.model);
  return fmt::format(
      " Cells (“{}”, {:g} µm wide and {:g} µm deep) were found as maxima of a Laplacian of Gaussian, scored "
      "{}, and "
      "counted from a score of {:g}.",
      detection.name, size.diameter_um, size.depth_um,
      model ? fmt::format("by a classifier that was fitted to {} answered candidates", model->answered.size())
      : has_features(detection.peaks) ? "against one law of noise for the whole channel"
                                      : "against the texture around them",
      detection.threshold);
}

}  // namespace

std::string verdict_html(const RegistrationRecord& record) {
  constexpr std::array kMeanings{
      "<h2>The fit is good</h2><p>It passed every automatic check. Look through the slices all the same.</p>",
      "<h2>The fit is doubtful</h2><p>Look through the slices before you use any number.</p>",
      "<h2>The fit failed</h2><p>Do not use these labels or tables.</p>"};
  return kMeanings[static_cast<std::size_t>(record.verdict)] + list_html("ul", record.reasons);
}

std::string sides_html(const Alignment& alignment) {
  const bool assumed = alignment.orientation_detected;
  return fmt::format(
      "<h2>Left and right were {}</h2><p>The animal's left is towards <strong>{}</strong> of the stack. {} "
      "<code>{}</code>{}. If left is the other side, set <code>specimen.orientation: {}</code>.</p>",
      assumed ? "assumed" : "given", describe_left_side(alignment),
      assumed ? "The axes were found from the image as" : "This follows from the orientation",
      alignment.orientation.code(),
      assumed ? ", but an image cannot tell left from right" : "; the image itself cannot confirm it",
      alignment.orientation.mirrored().code());
}

std::string methods_html(const Registration& registration, const RunFacts& run) {
  const RegistrationRecord& record = registration.record();
  const Atlas& atlas = registration.atlas;
  std::string atlas_name = atlas.name().empty() ? "the atlas" : fmt::format("the atlas “{}”", atlas.name());
  std::vector<std::string> references;
  if (atlas.name() == kAllenName) {
    atlas_name = "the Allen Mouse Brain Common Coordinate Framework v3";
    references.emplace_back(kAllenCitation);
  } else if (!atlas.citation().empty()) {
    references.push_back(atlas.citation());
  }
  references.emplace_back(kSolverCitation);
  const std::string text = fmt::format(
      "Images (voxels of {}) were registered with Pellucid {} (preset “{}”) to {}{} at {}. {} diffeomorphic "
      "registration with a stationary velocity field, found by a Gauss–Newton–Krylov method [{}] {} by "
      "minimising {}. The Jacobian determinant of the deformation ranged from {:.2f} to {:.2f}. Atlas labels "
      "were mapped to the raw voxels, where the volume and intensity of each region were measured, each "
      "structure including its substructures.",
      format_voxel(registration.specimen_grid().spacing_um), run.program_version, record.preset, atlas_name,
      references.size() > 1 ? " [1]" : "", format_voxel(atlas.grid().spacing_um),
      record.alignment.score > 0 ? "An affine alignment was followed by"
                                 : "No affine map was fitted. The images were matched by",
      references.size(), resolutions_of(record), similarity_of(record), record.jacobian_min,
      record.jacobian_max);
  std::string cells;
  for (const Detection& detection : run.detections) cells += detection_sentences(detection);
  if (run.findings) cells += sentences_on(*run.findings);
  return fmt::format("<p>{}</p>{}",
                     escape_markup((run.tiles ? sentences_on_tiles(*run.tiles) : "") + text + cells),
                     list_html("ol", references));
}

}  // namespace pellucid::report

#include "workflows/demo/tracing.hpp"

#include <numbers>

#include "core/text/csv.hpp"
#include "workflows/demo/demo_folder.hpp"
#include "workflows/demo/further_channel.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;

// Places are in the specimen's voxels. Those are coarse, so the fibres are far thicker than axons.
constexpr Index kTracerZoom = 3;
constexpr Real3 kInjectionCentre{22, 65, 53};
constexpr double kInjectionUm = 1000, kInjectionPhotons = 900, kFibreUm = 130, kFibrePhotons = 260,
                 kTissuePhotons = 12;
/// Four run back to the thalamus and the brain stem, and one crosses the midline.
constexpr std::array<Real3, 5> kFibreEnds{
    {{23, 44, 50}, {27, 36, 44}, {33, 24, 46}, {17, 38, 42}, {21, 62, 24}}};
constexpr Real3 kProbeAbove{0, 44, 23}, kProbeTip{28, 48.5, 28.5};
/// The shares of the probe's way at which it is clicked, and a hand's error in voxels.
constexpr std::array kClickedShares{0.3, 0.5, 0.65, 0.85, 1.0};
constexpr double kClickError = 0.15;

Real3 between(const Real3& from, const Real3& to, double share) {
  return {std::lerp(from[0], to[0], share), std::lerp(from[1], to[1], share),
          std::lerp(from[2], to[2], share)};
}

double specimen_um_between(const Real3& a, const Real3& b) {
  const Affine um = phantom::kSpecimenGrid.um_from_index();
  return distance_between(um(a), um(b));
}

/// Where the fibre to this end leaves the injection.
Real3 fibre_start(const Real3& end) {
  return between(kInjectionCentre, end, kInjectionUm / 2 / specimen_um_between(kInjectionCentre, end));
}

std::vector<std::uint16_t> tracer_image(const phantom::Image& specimen, int threads) {
  const Grid grid = phantom::finer_grid(specimen, kTracerZoom);
  const auto in_tracer = [](Real3 voxel) {
    for (double& index : voxel) index = (index + 0.5) * kTracerZoom - 0.5;
    return voxel;
  };
  const Real3 centre = in_tracer(kInjectionCentre);
  std::vector<float> light(voxel_count(grid.shape));
  phantom::add_rod(grid, centre, centre, kInjectionUm / 2, kInjectionPhotons, light);
  for (const Real3& end : kFibreEnds)
    phantom::add_rod(grid, in_tracer(fibre_start(end)), in_tracer(end), kFibreUm / 2, kFibrePhotons, light);
  return phantom::photograph(specimen, kTracerZoom, light, kTissuePhotons, threads);
}

std::string clicks_table() {
  std::mt19937 random(3);
  CsvText table;
  table.text("z").text("y").text("x").end_row();
  for (const double share : kClickedShares) {
    for (const double index : between(kProbeAbove, kProbeTip, share))
      table.thousandths(index + kClickError * phantom::roughly_normal(random));
    table.end_row();
  }
  return table.str();
}

struct TrueEntry {
  std::string acronym;
  double depth_um;
};

std::vector<TrueEntry> true_entries() {
  constexpr int kSteps = 2000;
  std::vector<TrueEntry> entries;
  double surface_um = 0;
  for (int step = 0; step <= kSteps; ++step) {
    const Real3 voxel = between(kProbeAbove, kProbeTip, static_cast<double>(step) / kSteps);
    const phantom::Tissue* tissue = phantom::tissue_at(phantom::atlas_position(voxel));
    const double um = specimen_um_between(kProbeAbove, voxel);
    if (entries.empty()) surface_um = um;
    if (tissue != nullptr && (entries.empty() || entries.back().acronym != tissue->acronym))
      entries.push_back({tissue->acronym, um - surface_um});
  }
  return entries;
}

std::string compare_segments(const fs::path& regions) {
  CsvReader table(regions, {{"site_total_mm3", "axons_total_length_um"}});
  CsvRow brain;
  table.next(brain);
  double length_um = 0;
  for (const Real3& end : kFibreEnds) length_um += specimen_um_between(fibre_start(end), end) + kFibreUm / 2;
  const auto row = [&](const char* name, const char* column, double unit, double truth) {
    return fmt::format("{:<26}{:>7.2f}{:>9.2f}\n", name, table.number(brain, table.column(column)) / unit,
                       truth / unit);
  };
  return fmt::format("{:>33}{:>9}\n", "found", "planted") +
         row("Injection, in mm³", "site_total_mm3", 1,
             std::numbers::pi / 6 * std::pow(kInjectionUm / 1000, 3)) +
         row("Fibres outside it, in mm", "axons_total_length_um", 1000, length_um);
}

std::string compare_track(const fs::path& file) {
  std::vector<TrueEntry> found;
  CsvReader table(file, {{"acronym", "entry_um"}});
  for (CsvRow row; table.next(row);)
    found.push_back({std::string(row[table.column("acronym")]), table.number(row, table.column("entry_um"))});
  std::string text = "The probe enters, at µm:\n";
  for (const TrueEntry& truth : true_entries()) {
    const auto miss = [&](const TrueEntry& each) {
      return each.acronym == truth.acronym ? std::abs(each.depth_um - truth.depth_um) : HUGE_VAL;
    };
    const TrueEntry nearest = std::ranges::min(found, {}, miss);
    text += fmt::format("  {:<24}{:>7}{:>9.0f}\n", truth.acronym,
                        nearest.acronym == truth.acronym ? fmt::format("{:.0f}", nearest.depth_um) : "missed",
                        truth.depth_um);
  }
  return text;
}

}  // namespace

void write_tracing_files(const fs::path& folder, Context context) {
  demo_folder::refuse_foreign_files(folder, {"tracing.yaml", "tracing", "results-tracing"});
  context.ranks = {};
  const phantom::Image atlas = phantom::atlas(context.threads), specimen = phantom::specimen(context.threads);
  const Grid tracer = phantom::finer_grid(specimen, kTracerZoom);
  const auto [z_um, y_um, x_um] = tracer.spacing_um;
  write_file(folder / "tracing.yaml",
             demo_folder::configuration(specimen.grid, atlas.grid, "  path: tracing/specimen.tif\n") +
                 fmt::format(R"(channels:
  gfp: {{path: tracing/gfp.tif, voxel_size_um: [{:g}, {:g}, {:g}]}}
segment:
  site: {{channel: gfp, shape: blobs, width_um: {}}}
  axons: {{channel: gfp, shape: fibres, width_um: {}, injection: site}}
tracks:
  probe1: {{path: tracing/clicks.csv, length_um: 3840, sites_um: 20}}
output: results-tracing
export:
  labels: []
  density_um: 160
)",
                             z_um, y_um, x_um, kInjectionUm, kFibreUm));
  demo_folder::write_atlas(atlas, folder, context);
  const Orientation cut(phantom::kSpecimenOrientation);
  demo_folder::write_image(specimen.values, specimen.grid, cut, {folder / "tracing" / "specimen"}, context);
  demo_folder::write_image(tracer_image(specimen, context.threads), tracer, cut, {folder / "tracing" / "gfp"},
                           context);
  write_file(folder / "tracing" / "clicks.csv", clicks_table());
  CsvText truth;
  truth.text("acronym").text("entry_um").end_row();
  for (const auto& [acronym, depth_um] : true_entries())
    truth.text(acronym).integer(std::llround(depth_um)).end_row();
  write_file(folder / "tracing" / "true_track.csv", truth.str());
}

std::string compare_tracing(const fs::path& results) {
  return compare_segments(results / "regions.csv") + compare_track(results / "tracks" / "probe1.csv");
}

}  // namespace pellucid

#include "workflows/commands/figure.hpp"

#include "core/files/atomic_file.hpp"
#include "core/text/text.hpp"
#include "export/tissue/atlas_frame.hpp"
#include "export/volumes/sources.hpp"
#include "workflows/commands/shared.hpp"
#include "workflows/config/binding.hpp"
#include "workflows/pipeline/records/stored_maps.hpp"
#include "workflows/pipeline/records/stored_results.hpp"
#include "workflows/pipeline/running/failure.hpp"
#include "workflows/pipeline/running/resources.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;

/// It keeps its own values alive.
OutputVolume volume_holding(const Grid& grid, std::vector<float> values) {
  const auto kept = std::make_shared<std::vector<float>>(std::move(values));
  OutputVolume volume = held_volume(grid, {}, VoxelType::kFloat32, std::as_bytes(std::span(*kept)));
  volume.voxels = [kept, read = volume.voxels](const Grid& of, const Box& box, std::span<std::byte> bytes) {
    read(of, box, bytes);
  };
  return volume;
}

figures::Drawing draw_comparison(const fs::path& folder, const std::string& measure,
                                 const figures::FigureRequest& request) {
  const figures::StoredComparison comparison(folder);
  figures::ShownResults shown = comparison.read(measure);
  shown.read_map = [&](const std::string& layer) -> std::optional<OutputVolume> {
    const std::optional<fs::path> file = find_stored_map(folder / "maps" / shown.map_name() / layer);
    if (!file || !comparison.map_grid) return std::nullopt;
    return volume_holding(*comparison.map_grid, read_stored_map(*file, comparison.map_grid->shape).values);
  };
  return figures::draw_figure(shown, request);
}

/// Blurred as a comparison's is.
OutputVolume smooth_density(const fs::path& file, const Atlas& atlas, double voxel_um) {
  const BrainVoxels brain(atlas, grid_at_resolution(atlas.grid(), voxel_um));
  const std::vector<float> smooth = brain.smoothed(read_stored_map(file, brain.grid.shape).values,
                                                   std::vector<bool>(brain.size(), true), kUsualSmoothing);
  return volume_holding(brain.grid, brain.spread(std::vector<double>(smooth.begin(), smooth.end()), NAN));
}

figures::Drawing draw_specimen(const fs::path& folder, const std::string& measure,
                               const figures::FigureRequest& request, const Context& context) {
  const StoredResults results(folder, context);
  if (!results.has_export("regions.csv"))
    throw InputError("'{}' has no regions.csv of this registration. Run it again.", folder.string());
  const Registration& registration = *results.registration();
  if (const Verdict verdict = registration.record().verdict; verdict != Verdict::kGood)
    context.log.warn("The verdict on '{}' is {}. See its report before you use this figure.", folder.string(),
                     verdict_name(verdict));
  const Config stated = results.stated_settings();
  figures::ShownResults shown = figures::read_specimen(folder / "regions.csv", stated.specimen.name,
                                                       registration.atlas, stated.regions, measure);
  shown.bregma_um = bregma_of(registration.atlas, stated.bregma_um);
  shown.read_map = [&](const std::string& /*layer*/) -> std::optional<OutputVolume> {
    for (const Channel& channel : results.channels()) {
      if (channel.name + "_mean" == shown.map_name())
        return image_in_atlas_space(registration, channel, registration.atlas.grid());
    }
    for (const auto& [name, channel] : results.point_tables()) {
      const fs::path density = density_destination(stated, name).path();
      if (name + "_per_mm3" == shown.map_name() && results.has_export(density))
        return smooth_density(folder / density, registration.atlas, stated.exports.density_um);
    }
    for (const auto& [name, channel] : results.segments()) {
      const fs::path map = fraction_destination(stated, name).path();
      if (name + "_fraction" == shown.map_name() && results.has_export(map))
        return smooth_density(folder / map, registration.atlas, stated.exports.density_um);
    }
    return std::nullopt;
  };
  return figures::draw_figure(shown, request);
}

/// An option's list, which may be given between commas or by repeating it.
template <class Items, class BindItem>
Items listed(const Arguments& arguments, const std::string& option, BindItem bind_item) {
  Items all;
  for (const std::string& text : arguments.all(option)) {
    Value value = parse_override("list=" + text).children[0];
    Items items;
    if (const Binding binding = bindings::list(items, bind_item); !binding.read(value))
      throw InputError("{} is '{}', but must be {}.", option, text, binding.expected);
    all.insert(all.end(), items.begin(), items.end());
  }
  return all;
}

figures::FigureRequest requested_figure(const Arguments& arguments) {
  const auto numbers = [&](const std::string& option) {
    return listed<std::vector<double>>(arguments, option,
                                       [](double& each) { return bindings::number(each, -1e30, 1e30); });
  };
  figures::FigureRequest request{
      arguments.one("--style"),      arguments.one("--term"),
      arguments.one("--group"),      arguments.one("--show"),
      arguments.one("--hemisphere"), listed<std::vector<std::string>>(arguments, "--regions", bindings::text),
      numbers("--bregma"),           numbers("--ap")};
  request.width_mm = positive_option(arguments, "--width-mm", request.width_mm);
  const std::vector<double> range = numbers("--range");
  if (range.size() == 2) request.range = {range[0], range[1]};
  if (!range.empty() && range.size() != 2)
    throw InputError("--range is '{}', but must be two numbers, such as -2,2.", arguments.one("--range"));
  return request;
}

}  // namespace

void write_figure(const fs::path& results, const std::string& measure, const figures::FigureRequest& request,
                  double dots_per_inch, const fs::path& output, const Context& context) {
  const std::string ending = to_lower(output.extension().string());
  if (ending != ".svg" && ending != ".png")
    throw InputError("'{}' must end in .svg or .png. The order is: figure RESULTS OUT.", output.string());
  if (fs::is_directory(output))
    throw InputError("'{}' is a folder. Give the name of a file to write.", output.string());
  if (!(dots_per_inch > 0 && dots_per_inch < 1e5))
    throw InputError("--dpi is {}, but must be a resolution such as 300.", dots_per_inch);
  const figures::Drawing drawing = is_comparison(results) ? draw_comparison(results, measure, request)
                                                          : draw_specimen(results, measure, request, context);
  write_file(output, ending == ".svg" ? figures::as_svg(drawing)
                                      : figures::as_png(drawing, dots_per_inch, context.memory_bytes));
  context.log.info("Wrote '{}'.", output.string());
}

Command figure_command() {
  using enum Parameter::Kind;
  return {"figure",
          "Draw a measure of one brain or of a comparison, for a paper",
          {{"RESULTS", kRequired, "A specimen's results folder, or a comparison's"},
           {"OUT", kRequired, "The .svg or .png to write"},
           {"--measure", kRequired, "Such as cells_per_mm3", "M"},
           {"--style",
            kOptional,
            "Sections coloured by region or by voxel, a matrix of animals by regions, or animals as dots",
            "STYLE",
            {figures::kStyleNames.begin(), figures::kStyleNames.end()}},
           {"--term", kOptional, "As in the column `term` of regions.csv; by default the first", "TERM"},
           {"--show",
            kOptional,
            "In sections: the effect where it is significant or everywhere, t, q, or a group's mean",
            "WHAT",
            {figures::kLayerNames.begin(), figures::kLayerNames.end()}},
           {"--group", kOptional, "Whose mean to show", "NAME"},
           {"--bregma", kRepeated, "The sections, in mm in front of bregma", "MM,..."},
           {"--ap", kRepeated, "The sections, in the atlas's µm", "UM,..."},
           {"--regions", kRepeated, "summary, all, or a list by acronym, name or id", "LIST"},
           {"--hemisphere", kOptional, "Whose values to show: left, right, ipsi, contra or total", "SIDE"},
           {"--range", kOptional, "The ends of the colours or of the axis", "LOW,HIGH"},
           {"--width-mm", kOptional, "180 by default", "MM"},
           {"--dpi", kOptional, "Of a PNG; 300 by default", "N"}},
          {"pellucid figure results density.svg --measure cells_per_mm3",
           "pellucid figure comparison map.png --measure cells_per_mm3 --style map --bregma 1,-1.5,-3",
           "pellucid figure comparison dots.svg --measure cells_count --style dots --regions CEA,PVT"},
          [](const Arguments& arguments, const Context& launch) {
            Context alone = with_resources(launch, 0, 0);
            alone.ranks = {};
            do_on_root(launch, [&] {
              write_figure(arguments.one("RESULTS"), arguments.one("--measure"), requested_figure(arguments),
                           positive_option(arguments, "--dpi", kUsualDotsPerInch), arguments.one("OUT"),
                           alone);
            });
          }};
}

}  // namespace pellucid

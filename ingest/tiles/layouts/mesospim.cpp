// mesoSPIM writes a stack for each tile, laser and sheet, with the stage's position in "STACK_meta.txt".

#include "ingest/folder/listing.hpp"
#include "ingest/folder/siblings.hpp"
#include "ingest/folder/sidecars.hpp"
#include "ingest/reader/readers.hpp"
#include "ingest/tiles/layouts/layouts.hpp"

namespace pellucid::tiles {
namespace {

namespace fs = std::filesystem;

struct MesoStack {
  fs::path file;
  HeaderFields fields;

  double number(const std::string& key) const { return parse_number(fields[key]).value_or(NAN); }
  /// The step's own sign is not kept up.
  bool descends() const { return number("z_end") < number("z_start"); }
  /// As in its file's name, such as "Ch488".
  std::string laser() const {
    const std::string name = file.filename().string();
    const std::size_t at = name.rfind("_Ch");
    if (fields["laser"].empty() && at != std::string::npos)
      return name.substr(at + 1, name.find_first_of("_.", at + 1) - at - 1);
    return "Ch" + std::string(fields["laser"].substr(0, fields["laser"].find(' ')));
  }
  /// Some instruments can also light from both sides at once.
  Index side() const {
    const std::string shutter = to_lower(fields["shutter"]);
    if (shutter.empty()) return file.filename().string().find("_Sh1") == std::string::npos ? 0 : 1;
    return shutter == "left" ? 0 : shutter == "right" ? 1 : 2;
  }
  double lowest_z() const {
    if (fields["z_start"].empty()) return 0;
    return number("z_start") - (descends() ? std::abs(number("z_stepsize")) * (number("z_planes") - 1) : 0);
  }
};

/// A filter's name has wavelengths too, so it enters a channel's only where the laser does not tell.
std::string meso_channel(const MesoStack& stack, const std::vector<MesoStack>& all) {
  const std::string laser = stack.laser();
  std::string name = laser;
  for (const auto& part : {std::pair{"filter", "_Flt"}, {"zoom", "_Mag"}, {"rot", "_Rot"}}) {
    const auto differs = [&](const MesoStack& other) {
      return other.fields[part.first] != stack.fields[part.first] && other.laser() == laser;
    };
    if (std::ranges::any_of(all, differs)) name += part.second + std::string(stack.fields[part.first]);
  }
  return name;
}

}  // namespace

std::optional<Layout> list_mesospim(const fs::path& folder) {
  constexpr std::string_view kEnding = "_meta.txt";
  std::vector<MesoStack> stacks;
  for (const fs::path& sidecar : list_folder(folder)) {
    if (!sidecar.native().ends_with(kEnding)) continue;
    const fs::path file = sidecar.native().substr(0, sidecar.native().size() - kEnding.size());
    if (!is_page_file(file)) continue;
    MesoStack stack{file, mesospim_fields(sidecar)};
    // A snapshot has a z_pos in the place of a z_start.
    if (!stack.fields["x_pos"].empty() && stack.fields["z_pos"].empty()) stacks.push_back(std::move(stack));
  }
  if (stacks.empty()) return std::nullopt;
  for (const fs::path& file : list_folder(folder)) {
    const std::string name = file.filename();
    const bool is_tile =
        is_page_file(file) && name.find("_Tile") != std::string::npos && !is_named_as_derived(name);
    if (is_tile && std::ranges::count(stacks, file, &MesoStack::file) == 0) {
      throw InputError("'{}' has no '{}{}' with its position. Restore that file, or move the tile away.",
                       file.string(), name, kEnding);
    }
  }

  Layout layout{.format = "mesoSPIM", .in_micrometres = true, .is_complete = false};
  for (const MesoStack& stack : stacks) {
    ListedTile tile{.name = stack.file.filename(),
                    .channel = meso_channel(stack, stacks),
                    .stage = {stack.lowest_z(), -stack.number("y_pos"), -stack.number("x_pos")},
                    .side = stack.side(),
                    .descends = stack.descends()};
    const fs::path sidecar = stack.file.string() + std::string(kEnding);
    if (fs::exists(stack.file)) {
      tile.open = [file = stack.file, sidecar](const ReadOptions& options) {
        FoundVolume volume = read_file(file, options);
        volume.files.push_back(sidecar);
        return volume;
      };
    }
    layout.add(std::move(tile), sidecar);
  }
  return layout;
}

}  // namespace pellucid::tiles

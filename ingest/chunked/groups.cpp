#include "ingest/chunked/groups.hpp"

#include "core/runtime/error.hpp"
#include "ingest/folder/listing.hpp"
#include "ingest/folder/siblings.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;
using CountVoxels = std::function<double(const fs::path&)>;

/// BigStitcher's arrays lie in setup0/timepoint0/s0.
constexpr int kDeepestGroup = 4;

std::string before_number(const fs::path& member) {
  const std::string name = member.filename();
  return name.substr(0, name.find_last_not_of("0123456789") + 1);
}

void search_group(const fs::path& group, const CountVoxels& voxels_in, int depth,
                  std::vector<fs::path>& found) {
  fs::path finest;
  double finest_voxels = 0;
  for (const fs::path& member : list_folder(group)) {
    if (!fs::is_directory(member) || member.filename() == "labels") continue;
    const double voxels = voxels_in(member);
    if (voxels == 0 && depth > 1) search_group(member, voxels_in, depth - 1, found);
    const bool coarser_level =
        finest.filename() == before_number(member) + "0" && 1.5 * voxels < finest_voxels;
    if (voxels == 0 || coarser_level) continue;
    found.push_back(finest = member);
    finest_voxels = voxels;
  }
}

}  // namespace

std::vector<fs::path> volumes_within(const fs::path& group, const CountVoxels& voxels_in) {
  std::vector<fs::path> found;
  search_group(group, voxels_in, kDeepestGroup, found);
  return found;
}

FoundVolume read_chosen_volume(const fs::path& group, const std::vector<fs::path>& volumes,
                               const ReadOptions& options,
                               const std::function<FoundVolume(const fs::path&, const ReadOptions&)>& read) {
  if (volumes.empty())
    throw InputError("'{}' holds no array of three or more axes. Give the folder of a volume.",
                     group.string());
  if (volumes.size() == 1) return read(volumes[0], options);
  std::vector<std::string> names;
  names.reserve(volumes.size());
  for (const fs::path& volume : volumes)
    names.push_back(volume.native().substr((group / "").native().size()));
  const Index choice = choose_among_siblings(names, group, options);
  FoundVolume volume = read(volumes[choice], {"", options.log});
  volume.channels = names;
  volume.channel = choice;
  return volume;
}

}  // namespace pellucid

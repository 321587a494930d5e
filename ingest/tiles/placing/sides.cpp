#include "ingest/tiles/placing/sides.hpp"

#include <numeric>

#include "core/runtime/error.hpp"
#include "ingest/tiles/blocks.hpp"
#include "ingest/tiles/stage.hpp"

namespace pellucid::tiles {
namespace {

/// A tile is judged in so many strips of columns, and planes.
constexpr Index kStrips = 16, kJudgedPlanes = 5;
/// A tile is shared between its sides only for this much more sharpness, and if each keeps so many strips.
constexpr double kWorthSharing = 1.05;
constexpr Index kFewestStrips = 3;

/// For each strip: how much more pixels differ two apart than one apart, over the squared brightness. Noise
/// differs alike at both distances, and so drops out. It is taken along rows, since the sheet's shadows run
/// that way.
std::vector<double> sharpness_by_strip(const VolumeSource& stack) {
  const Index3& shape = stack.info().shape;
  std::vector<double> detail(kStrips), light(kStrips);
  for (Index number = 0; number < kJudgedPlanes; ++number) {
    const Index z = middle_of_part({0, shape[0]}, kJudgedPlanes, number);
    const cv::Mat1f plane = read_block(stack, {{z, 0, 0}, {z + 1, shape[1], shape[2]}})[0];
    for (Index strip = 0; strip < kStrips; ++strip) {
      const Range columns = split(std::max<Index>(shape[2] - 2, 0), kStrips, strip);
      if (columns.size() == 0) continue;
      const auto moved = [&](Index by) {
        return plane.colRange(static_cast<int>(columns.begin + by), static_cast<int>(columns.end + by));
      };
      detail[strip] +=
          cv::norm(moved(0), moved(2), cv::NORM_L2SQR) - cv::norm(moved(0), moved(1), cv::NORM_L2SQR);
      light[strip] += cv::norm(moved(0), cv::NORM_L2SQR);
    }
  }
  for (Index strip = 0; strip < kStrips; ++strip)
    detail[strip] = light[strip] > 0 ? detail[strip] / light[strip] : 0;
  return detail;
}

std::array<Range, 2> share_columns(const std::array<std::vector<double>, 2>& sharpness, Index width) {
  const auto total = [&](int first, Index cut) {
    return std::reduce(sharpness[first].begin(), sharpness[first].begin() + cut) +
           std::reduce(sharpness[1 - first].begin() + cut, sharpness[1 - first].end());
  };
  int first = total(1, kStrips) > total(0, kStrips) ? 1 : 0;
  Index cut = kStrips;
  double best = kWorthSharing * std::abs(total(first, kStrips));
  for (const int tried : {0, 1}) {
    for (Index at = kFewestStrips; at <= kStrips - kFewestStrips; ++at) {
      if (total(tried, at) > best) std::tie(best, first, cut) = std::tuple(total(tried, at), tried, at);
    }
  }
  std::array<Range, 2> columns{};
  columns[first] = {0, std::min(cut + 1, kStrips) * width / kStrips};
  if (cut < kStrips) columns[1 - first] = {(cut - 1) * width / kStrips, width};
  return columns;
}

}  // namespace

std::vector<Range> sharper_columns(const TileSet& set, const Context& context) {
  const Index3& shape = set.info.shape;
  std::vector<Index> twins;
  for (Index a = 0; a < std::ssize(set.tiles); ++a) {
    for (Index b = a + 1; b < std::ssize(set.tiles); ++b) {
      if (!is_same_place(set.tiles[a].stated, set.tiles[b].stated, shape)) continue;
      if (std::ranges::count(twins, a) + std::ranges::count(twins, b) > 0) {
        throw InputError(
            "In '{}', the place of '{}' is lit from more than two sides. Keep two of its stacks.",
            set.path.string(), set.tiles[a].name);
      }
      twins.insert(twins.end(), {a, b});
    }
  }
  const auto sharpness = measure_all(std::ssize(twins), shape[1] * shape[2] * Index{sizeof(float)}, context,
                                     [&](Index i) { return sharpness_by_strip(*set.tiles[twins[i]].stack); });
  std::vector columns(set.tiles.size(), Range{0, shape[2]});
  for (std::size_t i = 0; i < twins.size(); i += 2) {
    const std::array<Range, 2> shares = share_columns({sharpness[i], sharpness[i + 1]}, shape[2]);
    for (const int side : {0, 1}) columns[twins[i + side]] = shares[side];
  }
  return columns;
}

}  // namespace pellucid::tiles

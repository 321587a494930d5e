// The correlation at every whole shift, by Fourier transforms within the planes.

#include <numeric>
#include <opencv2/imgproc.hpp>

#include "core/geometry/boxes.hpp"
#include "core/quantile.hpp"
#include "ingest/tiles/placing/correlation.hpp"
#include "ingest/tiles/stage.hpp"

namespace pellucid::tiles {
namespace {

/// In the scores' own deviations. The best of 100,000 chance scores has about 4.5.
constexpr double kLeastSignificance = 6;
/// A sure peak is so many times as high as the next.
constexpr double kOverRival = 1.4;
/// Any two cells match each other. So a sure peak owes at most this share to one stretch of so many pixels.
constexpr double kMostFromOneSpot = 0.7;
constexpr Index kSpotPixels = 9;
/// The share of its correlation that a fixed pattern keeps at the farthest shifts along z.
constexpr double kAlikeInDepth = 0.7;
/// Across or along. One alone would say nothing of the shift across.
constexpr Index kLeastSharedPixels = 2;

/// The sum of squares within any box, from a summed table.
class Energies {
 public:
  explicit Energies(const Planes& planes) : tables_(planes.size() + 1) {
    tables_[0] = cv::Mat1d::zeros(planes[0].rows + 1, planes[0].cols + 1);
    for (std::size_t z = 0; z < planes.size(); ++z) {
      cv::integral(planes[z].mul(planes[z]), tables_[z + 1], CV_64F);
      tables_[z + 1] += tables_[z];
    }
  }
  double within(const Box& box) const {
    const cv::Rect part = rect_of(box);
    const auto up_to = [&](const cv::Mat1d& table) {
      return table(part.br()) - table(part.y, part.br().x) - table(part.br().y, part.x) + table(part.tl());
    };
    return up_to(tables_[box.end[0]]) - up_to(tables_[box.begin[0]]);
  }

 private:
  std::vector<cv::Mat1d> tables_;
};

Planes spectra_of(const Planes& planes, cv::Size padded) {
  Planes spectra(planes.size());
  cv::Mat1f frame(padded, 0.0F);
  for (std::size_t z = 0; z < planes.size(); ++z) {
    planes[z].copyTo(frame({{}, planes[z].size()}));
    cv::dft(frame, spectra[z], 0, planes[z].rows);
  }
  return spectra;
}

/// In a's voxels.
Box shared_at(const Planes& a, const Planes& b, const Index3& shift) {
  return intersect(Box::of(shape_of(a)), shifted(Box::of(shape_of(b)), shift));
}

/// For each shift, the correlation times the root of the voxels that it is over: so chance scores are alike
/// in size however much the blocks share. NaN where they share too little.
std::vector<float> scores_of(const Planes& a, const Planes& b, const Box& shifts) {
  // So long that no shift in the box wraps around.
  const auto padded = [&](int axis) {
    return cv::getOptimalDFTSize(
        static_cast<int>(std::max({shape_of(a)[axis] - std::min<Index>(shifts.begin[axis], 0),
                                   shape_of(b)[axis] + std::max<Index>(shifts.end[axis], 0)})));
  };
  const cv::Size size(padded(2), padded(1));
  const Planes spectra_a = spectra_of(a, size), spectra_b = spectra_of(b, size);
  const Energies energy_a(a), energy_b(b);
  std::vector<float> scores(shifts.count(), NAN);
  cv::Mat1f sum(size), product, products;
  for (Index dz = shifts.begin[0]; dz < shifts.end[0]; ++dz) {
    sum = 0.0F;
    for (Index z = std::max<Index>(dz, 0); z < std::min(std::ssize(a), std::ssize(b) + dz); ++z) {
      cv::mulSpectrums(spectra_a[z], spectra_b[z - dz], product, 0, true);
      sum += product;
    }
    cv::idft(sum, products, cv::DFT_REAL_OUTPUT | cv::DFT_SCALE);
    for (Index dy = shifts.begin[1]; dy < shifts.end[1]; ++dy) {
      for (Index dx = shifts.begin[2]; dx < shifts.end[2]; ++dx) {
        const Index3 shift{dz, dy, dx};
        const Box shared = shared_at(a, b, shift);
        if (shared.empty() || std::min(shared.shape()[1], shared.shape()[2]) < kLeastSharedPixels) continue;
        const double energies = energy_a.within(shared) * energy_b.within(shifted(shared, opposite(shift)));
        const float dot = products(static_cast<int>(dy < 0 ? dy + size.height : dy),
                                   static_cast<int>(dx < 0 ? dx + size.width : dx));
        // Detail is scaled to about one, so less than this is the transforms' rounding in a blank.
        constexpr double kLeastEnergies = 1e-2;
        if (energies > kLeastEnergies)
          scores[shifts.offset(shift)] = static_cast<float>(dot * std::sqrt(shared.count() / energies));
      }
    }
  }
  return scores;
}

/// The highest score that none of its neighbours exceeds, apart from the best.
float rival_score(const std::vector<float>& scores, const Index3& shape, Index best) {
  float rival = 0;
  for (Index i = 0; i < std::ssize(scores); ++i) {
    if (!(scores[i] > rival) || i == best) continue;
    const Box near = intersect(around(voxel_at(i, shape), {1, 1, 1}), Box::of(shape));
    bool is_highest = true;
    for (Index z = near.begin[0]; z < near.end[0]; ++z) {
      for (Index y = near.begin[1]; y < near.end[1]; ++y) {
        for (Index x = near.begin[2]; x < near.end[2]; ++x)
          is_highest &= !(scores[Box::of(shape).offset({z, y, x})] > scores[i]);
      }
    }
    if (is_highest) rival = scores[i];
  }
  return rival;
}

double share_from_one_spot(const Planes& a, const Planes& b, const Index3& shift, int along) {
  const Box shared = shared_at(a, b, shift);
  cv::Mat1f products(rect_of(shared).size(), 0.0F), profile;
  for (Index z = shared.begin[0]; z < shared.end[0]; ++z)
    cv::accumulateProduct(a[z](rect_of(shared)), b[z - shift[0]](rect_of(shifted(shared, opposite(shift)))),
                          products);
  cv::reduce(products, profile, along == 1 ? 1 : 0, cv::REDUCE_SUM);
  const std::span<const float> values(profile[0], profile.total());
  double most = 0;
  for (auto first = values.begin(); first != values.end(); ++first)
    most = std::max(most, std::accumulate(first, first + std::min(kSpotPixels, values.end() - first), 0.0));
  return most / cv::sum(profile)[0];
}

}  // namespace

std::optional<Peak> search_shift(const Planes& a, const Planes& b, const Box& shifts, int along) {
  const std::vector<float> scores = scores_of(a, b, shifts);
  std::vector<double> sizes;
  Index best = -1;
  for (Index i = 0; i < std::ssize(scores); ++i) {
    if (std::isnan(scores[i])) continue;
    sizes.push_back(std::abs(scores[i]));
    if (best < 0 || scores[i] > scores[best]) best = i;
  }
  constexpr double kDeviationsPerMedian = 1.4826;
  if (best < 0 ||
      !(scores[best] > kLeastSignificance * kDeviationsPerMedian * quantile_of(std::move(sizes), 0.5)))
    return std::nullopt;
  Peak peak{voxel_at(best, shifts.shape())};
  for (int axis = 0; axis < 3; ++axis) {
    // At the box's face, it may be the slope of a peak beyond.
    const Index last = shifts.shape()[axis] - 1;
    if (last > 0 && (peak.shift[axis] == 0 || peak.shift[axis] == last)) return std::nullopt;
    peak.shift[axis] += shifts.begin[axis];
  }
  const auto correlation_of = [&](const Index3& shift) {
    return scores[shifts.offset(shift)] / std::sqrt(static_cast<double>(shared_at(a, b, shift).count()));
  };
  peak.correlation = correlation_of(peak.shift);
  peak.is_sure = scores[best] > kOverRival * rival_score(scores, shifts.shape(), best) &&
                 share_from_one_spot(a, b, peak.shift, along) < kMostFromOneSpot;
  // What matches as well at any depth may be the camera's own rows and hot pixels.
  const auto correlation_at = [&](Index dz) { return correlation_of({dz, peak.shift[1], peak.shift[2]}); };
  const bool is_alike_in_depth =
      shifts.shape()[0] > 1 && std::min(correlation_at(shifts.begin[0]), correlation_at(shifts.end[0] - 1)) >
                                   kAlikeInDepth * peak.correlation;
  if (is_alike_in_depth && !peak.is_sure) return std::nullopt;
  return peak;
}

}  // namespace pellucid::tiles

#include "detect/blocks/binned_image.hpp"

#include <cmath>

#include "detect/blocks/rows.hpp"

namespace pellucid::detect {
namespace {

/// Voxels across a cell, along z, y and x. With fewer, touching cells merge and specks look like cells.
constexpr Real3 kFewestVoxelsAcross{3.5, 4, 4};

/// Powers of two, as the store's levels have.
Index3 binning_for(const Grid& raw, const CellSize& size) {
  Index3 factors{1, 1, 1};
  for (int axis = 0; axis < 3; ++axis) {
    while (2 * to_real(factors)[axis] * raw.spacing_um[axis] * kFewestVoxelsAcross[axis] <=
           size.along_axes()[axis])
      factors[axis] *= 2;
  }
  return factors;
}

template <class T>
float finite_or_zero(T value) {
  const auto converted = static_cast<float>(value);
  if constexpr (std::is_floating_point_v<T>) return std::isfinite(converted) ? converted : 0;
  return converted;
}

}  // namespace

int level_for_cells(const std::vector<PyramidLevel>& levels, const Grid& raw, double diameter_um) {
  const Index3 wanted = binning_for(raw, {diameter_um, diameter_um});
  const auto is_fine_enough = [&](const PyramidLevel& level) {
    return std::ranges::equal(level.factors, wanted, std::less_equal());
  };
  return static_cast<int>(std::ranges::count_if(levels, is_fine_enough)) - 1;
}

BoxSource source_in_store(const VolumeReader& stored, double diameter_um) {
  const int level = level_for_cells(stored.levels(), stored.grid(0), diameter_um);
  const PyramidLevel& chosen = stored.levels()[level];
  return {stored.grid(0),
          stored.info().type,
          chosen.factors,
          chosen.chunk_shape[0],
          false,
          [stored, level](const Box& box, std::span<std::byte> values) { stored.read(level, box, values); }};
}

BinnedImage::BinnedImage(BoxSource source, const CellSize& size)
    : source_(std::move(source)),
      factors_(binning_for(source_.raw, size)),
      bins_{factors_[0] / source_.factors[0], factors_[1] / source_.factors[1],
            factors_[2] / source_.factors[2]},
      grid_(coarsened(source_.raw, factors_)) {}

Index BinnedImage::reader_bytes(Index plane_voxels) const {
  return plane_voxels * (bins_[1] * bins_[2] * source_.slab_planes * voxel_bytes(source_.type) +
                         bins_[2] * Index{sizeof(float)});
}

BinnedImage::PlaneReader::PlaneReader(const BinnedImage& image, const Box& box, RowsOfPlanes wanted)
    : image_(image), box_(box), wanted_(std::move(wanted)) {
  const Index3 shape = coarsened(image.source_.raw, image.source_.factors).shape;
  for (int axis = 0; axis < 3; ++axis) {
    needed_.begin[axis] = box.begin[axis] * image.bins_[axis];
    needed_.end[axis] = std::min(box.end[axis] * image.bins_[axis], shape[axis]);
  }
}

Range BinnedImage::PlaneReader::source_rows(const Range& planes) const {
  if (!wanted_) return needed_.along(1);
  const Index3& bins = image_.bins_;
  const Range rows = wanted_({planes.begin / bins[0], ceil_div(planes.end, bins[0])});
  return {rows.begin * bins[1], std::min(rows.end * bins[1], needed_.end[1])};
}

const std::byte* BinnedImage::PlaneReader::source_row(Index z, Index y) {
  const BoxSource& source = image_.source_;
  if (!held_.along(0).contains(z)) {
    held_ = needed_;
    held_.begin[0] = z;
    held_.end[0] = std::min((z / source.slab_planes + 1) * source.slab_planes, needed_.end[0]);
    const Range rows = source_rows(held_.along(0));
    held_.begin[1] = rows.begin;
    held_.end[1] = rows.end;
    const auto bytes = static_cast<std::size_t>(held_.count() * voxel_bytes(source.type));
    // Room for all rows, since a vector that grew would hold its old values too for a moment.
    slab_.reserve(std::min(source.slab_planes, needed_.shape()[0]) * needed_.shape()[1] * needed_.shape()[2] *
                  voxel_bytes(source.type));
    slab_.resize(std::max(slab_.size(), bytes));
    source.read(held_, std::span(slab_).first(bytes));
  }
  return &slab_[held_.offset({z, y, held_.begin[2]}) * voxel_bytes(source.type)];
}

void BinnedImage::PlaneReader::read(Index z, float* first, Index stride) {
  const Index3& bins = image_.bins_;
  const Range planes = intersect({z * bins[0], (z + 1) * bins[0]}, needed_.along(0));
  const Range wanted = source_rows(planes),
              rows{wanted.begin - needed_.begin[1], wanted.end - needed_.begin[1]};
  if (rows.size() == 0) return;
  const Index width = needed_.shape()[2];
  const bool is_binned = voxel_count(bins) > 1;
  if (is_binned) sums_.assign(box_.shape()[1] * width, 0);
  visit_voxel_type(image_.source_.type, [&]<class T>(T /*zero*/) {
    for (Index plane = planes.begin; plane < planes.end; ++plane) {
      const T* row = reinterpret_cast<const T*>(source_row(plane, wanted.begin));
      for (Index y = rows.begin; y < rows.end; ++y, row += width) {
        if (is_binned) {
          float* const sums = &sums_[y / bins[1] * width];
          for (Index x = 0; x < width; ++x) sums[x] += finite_or_zero(row[x]);
        } else if constexpr (std::is_same_v<T, std::uint16_t>) {
          to_floats(row, std::span(first + y * stride, width));
        } else {
          std::transform(row, row + width, first + y * stride, finite_or_zero<T>);
        }
      }
    }
  });
  for (Index y = rows.begin / bins[1]; is_binned && y * bins[1] < rows.end; ++y) {
    const Index summed = planes.size() * std::min(bins[1], rows.end - y * bins[1]);
    average_runs(std::span(sums_).subspan(y * width, width), bins[2], summed, first + y * stride);
  }
}

}  // namespace pellucid::detect

#include "ingest/thinned_source.hpp"

#include <cstring>
#include <numeric>
#include <vector>

namespace pellucid {
namespace {

/// The rows that stand for one cell of them: an eighth, which with a cell's width is plenty against noise.
Range sampled_rows(const Range& cell) {
  const Index count = ceil_div(cell.size(), 8), first = cell.begin + (cell.size() - count) / 2;
  return {first, first + count};
}

class ThinnedPlane final : public PlaneStream {
 public:
  ThinnedPlane(std::unique_ptr<PlaneStream> plane, const VolumeInfo& whole, const Index3& shape)
      : plane_(std::move(plane)), whole_(whole), shape_(shape) {}

  void read(Range rows, std::span<std::byte> values) override {
    const Index width = whole_.shape[2];
    std::vector<std::byte> band;
    std::vector<float> means;
    for (Index row = rows.begin; row < rows.end; ++row) {
      const Range taken = sampled_rows(split(whole_.shape[1], shape_[1], row));
      band.resize(taken.size() * width * voxel_bytes(whole_.type));
      plane_->read(taken, band);
      visit_voxel_type(whole_.type, [&]<class T>(T /*zero*/) {
        for (Index column = 0; column < shape_[2]; ++column) {
          const Range cell = split(width, shape_[2], column);
          double sum = 0;
          for (Index line = 0; line < taken.size(); ++line) {
            const T* first = reinterpret_cast<const T*>(band.data()) + line * width + cell.begin;
            sum += std::reduce(first, first + cell.size(), 0.0, [](double a, double b) { return a + b; });
          }
          means.push_back(static_cast<float>(sum / static_cast<double>(taken.size() * cell.size())));
        }
      });
    }
    std::memcpy(values.data(), means.data(), means.size() * sizeof(float));
  }

 private:
  std::unique_ptr<PlaneStream> plane_;
  const VolumeInfo& whole_;
  Index3 shape_;
};

class ThinnedSource final : public VolumeSource {
 public:
  ThinnedSource(std::shared_ptr<const VolumeSource> whole, const Index3& shape)
      : whole_(std::move(whole)),
        info_{shape, VoxelType::kFloat32, whole_->info().voxel_size_um, whole_->info().orientation} {
    for (int axis = 0; info_.voxel_size_um && axis < 3; ++axis)
      (*info_.voxel_size_um)[axis] *= to_real(whole_->info().shape)[axis] / to_real(shape)[axis];
  }

  const VolumeInfo& info() const override { return info_; }
  std::unique_ptr<PlaneStream> open_plane(Index z) const override {
    const Index middle = (2 * z + 1) * whole_->info().shape[0] / (2 * info_.shape[0]);
    return std::make_unique<ThinnedPlane>(whole_->open_plane(middle), whole_->info(), info_.shape);
  }
  Index bytes_per_open_plane() const override { return whole_->bytes_per_open_plane(); }

 private:
  std::shared_ptr<const VolumeSource> whole_;
  VolumeInfo info_;
};

}  // namespace

std::shared_ptr<const VolumeSource> thinned(std::shared_ptr<const VolumeSource> whole,
                                            const Index3& most_shape) {
  const Index3 shape = intersect(Box::of(whole->info().shape), Box::of(most_shape)).shape();
  if (shape == whole->info().shape) return whole;
  return std::make_shared<ThinnedSource>(std::move(whole), shape);
}

double share_read_to_thin(const Index3& whole_shape, const Index3& shape) {
  Index rows = 0;
  for (Index row = 0; row < shape[1]; ++row)
    rows += sampled_rows(split(whole_shape[1], shape[1], row)).size();
  return static_cast<double>(shape[0] * rows) / static_cast<double>(whole_shape[0] * whole_shape[1]);
}

}  // namespace pellucid

#include "ingest/tiles/blocks.hpp"

#include <opencv2/imgproc.hpp>

#include "core/runtime/error.hpp"
#include "core/runtime/parallel.hpp"

namespace pellucid::tiles {

void widen(VoxelType type, const std::byte* voxels, std::span<float> values) {
  visit_voxel_type(type, [&]<class T>(T /*zero*/) {
    std::copy_n(reinterpret_cast<const T*>(voxels), values.size(), values.data());
  });
}

Planes read_block(const VolumeSource& stack, const Box& box, Index bin) {
  const VolumeInfo& info = stack.info();
  const Index bytes = voxel_bytes(info.type), row_bytes = info.shape[2] * bytes;
  const cv::Size binned(static_cast<int>(box.shape()[2] / bin), static_cast<int>(box.shape()[1] / bin));
  const cv::Size whole = binned * static_cast<int>(bin);
  // All stay open to the end, so that the planes of one chunk share its decoding.
  std::vector<std::unique_ptr<PlaneStream>> streams;
  Planes planes;
  for (Index z = box.begin[0]; z < box.end[0]; ++z) {
    streams.push_back(stack.open_plane(z));
    planes.emplace_back(binned);
  }
  const int band_rows = static_cast<int>(bin * ceil_div(std::min(band_rows_of(info), box.shape()[1]), bin));
  std::vector<std::byte> band(band_rows * row_bytes);
  cv::Mat1f unbinned(bin > 1 ? band_rows : 0, whole.width);
  for (int top = 0; top < whole.height; top += band_rows) {
    const int rows = std::min(band_rows, whole.height - top);
    for (std::size_t z = 0; z < planes.size(); ++z) {
      streams[z]->read({box.begin[1] + top, box.begin[1] + top + rows},
                       std::span(band).first(rows * row_bytes));
      cv::Mat1f target =
          planes[z].rowRange(static_cast<int>(top / bin), static_cast<int>((top + rows) / bin));
      cv::Mat1f values = bin == 1 ? target : cv::Mat1f(unbinned.rowRange(0, rows));
      for (int y = 0; y < rows; ++y)
        widen(info.type, &band[y * row_bytes + box.begin[2] * bytes], {values[y], values[y] + whole.width});
      if (info.type == VoxelType::kFloat32 || info.type == VoxelType::kFloat64) {
        for (float& value : values) value = std::isfinite(value) ? value : 0;
      }
      if (bin > 1) cv::resize(values, target, target.size(), 0, 0, cv::INTER_AREA);
    }
  }
  return planes;
}

std::vector<std::vector<double>> measure_all(Index count, Index bytes_each, const Context& context,
                                             const std::function<std::vector<double>(Index item)>& measure) {
  // Our own threads take an item each. OpenCV's would only compete with them.
  cv::setNumThreads(0);
  const Index ranks = context.ranks.size(), rank = context.ranks.rank();
  const Index affordable = context.memory_bytes > 0 ? context.memory_bytes / bytes_each : context.threads;
  std::vector<std::vector<double>> results(count);
  parallel_for(ceil_div(std::max<Index>(count - rank, 0), ranks),
               static_cast<int>(std::clamp<Index>(affordable, 1, context.threads)),
               [&](Index turn, int /*thread*/) {
                 if (context.stop_requested())
                   throw Interrupted("Stopped while stitching. Run again to carry on.");
                 results[rank + turn * ranks] = measure(rank + turn * ranks);
               });
  if (ranks == 1) return results;

  // Each result travels behind its item and its length.
  std::vector<double> own;
  for (Index item = rank; item < count; item += ranks) {
    own.insert(own.end(), {static_cast<double>(item), static_cast<double>(results[item].size())});
    own.insert(own.end(), results[item].begin(), results[item].end());
  }
  const std::vector<double> all = context.ranks.gather_all(own);
  for (auto at = all.begin(); at != all.end(); at += 2 + static_cast<Index>(at[1]))
    results[static_cast<Index>(at[0])].assign(at + 2, at + 2 + static_cast<Index>(at[1]));
  return results;
}

}  // namespace pellucid::tiles

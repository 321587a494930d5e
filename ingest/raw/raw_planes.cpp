#include "ingest/raw/raw_planes.hpp"

#include <cstring>
#include <map>
#include <mutex>

#include "core/runtime/error.hpp"
#include "ingest/reader/limits.hpp"

namespace pellucid {
namespace {

/// Planes are read side by side, but a compressed stream only from front to back. A plane up to this size
/// is decoded whole when it is opened. A larger one is passed over once to find the next, and then streamed.
constexpr Index kLargestHeldPlane = Index{16} << 20;

Index row_bytes(const RawLayout& layout) {
  return layout.format.bytes(layout.shape[2] * layout.interleave.step);
}
Index plane_bytes(const RawLayout& layout) { return layout.shape[1] * row_bytes(layout); }

std::unique_ptr<Decoder> start_decoder(const RawLayout& layout, const InputFile& file) {
  std::unique_ptr<Decoder> decoder = layout.text_decoder ? layout.text_decoder() : make_decoder(layout.codec);
  decoder->start({layout.offset, file.size() - layout.offset});
  return decoder;
}

/// A checksum follows the data, so it is tested by trying to read on.
void verify_end(const RawLayout& layout, Decoder& decoder, const InputFile& file) {
  if (!layout.text_decoder) decoder.skip_some(file, Index{1} << 20);
}

/// Turns stored rows, which `fetch` provides, into voxels.
void read_rows(const RawLayout& layout, Range rows, std::span<std::byte> values,
               const std::function<void(std::span<std::byte>)>& fetch) {
  if (layout.format.is_voxel_type() && layout.interleave.step == 1) {
    fetch(values);
    to_machine_order(layout.format, values);
    return;
  }
  std::vector<std::byte> stored(row_bytes(layout));
  const Index voxel_row = layout.shape[2] * voxel_bytes(layout.format.voxel_type());
  for (Index row = 0; row < rows.size(); ++row) {
    fetch(stored);
    to_machine_order(layout.format, stored);
    convert_samples(layout.format, stored.data(), layout.interleave,
                    values.subspan(row * voxel_row, voxel_row), layout.file);
  }
}

class StreamedPlane final : public PlaneStream {
 public:
  StreamedPlane(RawLayout layout, std::unique_ptr<Decoder> decoder, bool last)
      : layout_(std::move(layout)), decoder_(std::move(decoder)), last_(last) {}

  void read(Range rows, std::span<std::byte> values) override {
    const InputFile file(layout_.file);
    decoder_->skip(file, (rows.begin - row_) * row_bytes(layout_));
    read_rows(layout_, rows, values, [&](std::span<std::byte> bytes) { decoder_->read(file, bytes); });
    row_ = rows.end;
    if (last_ && row_ == layout_.shape[1]) verify_end(layout_, *decoder_, file);
  }

 private:
  RawLayout layout_;
  std::unique_ptr<Decoder> decoder_;
  bool last_;
  Index row_ = 0;
};

class HeldPlane final : public PlaneStream {
 public:
  HeldPlane(RawLayout layout, std::vector<std::byte> stored)
      : layout_(std::move(layout)), stored_(std::move(stored)) {}

  void read(Range rows, std::span<std::byte> values) override {
    const std::byte* next = stored_.data() + rows.begin * row_bytes(layout_);
    read_rows(layout_, rows, values, [&](std::span<std::byte> bytes) {
      std::memcpy(bytes.data(), next, bytes.size());
      next += bytes.size();
    });
  }

 private:
  RawLayout layout_;
  std::vector<std::byte> stored_;
};

/// Gives each plane its own copy of the decoder, as it stood at the plane's start.
class PlaneStarts {
 public:
  explicit PlaneStarts(RawLayout layout) : layout_(std::move(layout)) {}

  std::unique_ptr<PlaneStream> open(Index z) {
    const std::scoped_lock lock(mutex_);
    const InputFile file(layout_.file);
    auto nearest = starts_.upper_bound(z);
    std::unique_ptr<Decoder> decoder;
    Index at = 0;
    if (nearest == starts_.begin()) {
      starts_.clear();
      decoder = start_decoder(layout_, file);
      decoder->skip(file, layout_.skip);
      starts_[0] = decoder->clone();
    } else {
      at = (--nearest)->first;
      decoder = nearest->second->clone();
    }
    while (at < z) {
      decoder->skip(file, plane_bytes(layout_));
      starts_[++at] = decoder->clone();
      if (std::ssize(starts_) > kKept) starts_.erase(starts_.begin());
    }
    return std::make_unique<StreamedPlane>(layout_, std::move(decoder), z + 1 == layout_.shape[0]);
  }

 private:
  static constexpr Index kKept = 128;

  RawLayout layout_;
  std::mutex mutex_;
  std::map<Index, std::unique_ptr<Decoder>> starts_;
};

/// Decodes whole planes in order. Threads ask slightly out of order, so the last few that were passed over
/// are kept for them.
class PlaneQueue {
 public:
  explicit PlaneQueue(RawLayout layout) : layout_(std::move(layout)) {}

  std::unique_ptr<PlaneStream> open(Index z) {
    const std::scoped_lock lock(mutex_);
    if (!waiting_.contains(z)) decode_up_to(z);
    return std::make_unique<HeldPlane>(layout_, std::move(waiting_.extract(z).mapped()));
  }

 private:
  static constexpr Index kKept = 32;

  void decode_up_to(Index z) {
    const InputFile file(layout_.file);
    std::unique_ptr<Decoder> decoder = std::move(decoder_);  // one that has thrown is not used again
    if (!decoder || z < next_) {
      decoder = start_decoder(layout_, file);
      decoder->skip(file, layout_.skip);
      next_ = 0;
    }
    std::erase_if(waiting_, [&](const auto& plane) { return plane.first <= z - kKept || plane.first > z; });
    const Index first = std::max(next_, z + 1 - kKept);
    decoder->skip(file, (first - next_) * plane_bytes(layout_));
    for (next_ = first; next_ <= z; ++next_) {
      std::vector<std::byte> plane(plane_bytes(layout_));
      decoder->read(file, plane);
      if (next_ + 1 == layout_.shape[0]) verify_end(layout_, *decoder, file);
      waiting_[next_] = std::move(plane);
    }
    if (next_ < layout_.shape[0]) decoder_ = std::move(decoder);
  }

  RawLayout layout_;
  std::mutex mutex_;
  std::unique_ptr<Decoder> decoder_;
  Index next_ = 0;
  std::map<Index, std::vector<std::byte>> waiting_;
};

/// Gzip ends with the decoded size modulo 2^32, which shows at no cost that nothing was cut off.
bool gzip_trailer_confirms(const InputFile& file, Index decoded_bytes) {
  std::uint32_t stated = 0;
  if (file.size() < 4) return false;
  file.read(file.size() - 4, std::as_writable_bytes(std::span(&stated, 1)));
  return stated == static_cast<std::uint32_t>(decoded_bytes);
}

/// Returns the number of decoded bytes before the first plane.
Index check_length(const RawLayout& layout, const InputFile& file) {
  const Index needed = layout.shape[0] * plane_bytes(layout);
  const Index skip = std::max<Index>(layout.skip, 0);
  file.require({layout.offset, 0});
  const Index encoded = file.size() - layout.offset;
  if (layout.codec == Codec::kNone) {
    file.require({layout.offset + skip, layout.text_decoder ? needed * 8 / layout.format.bits : needed});
    return layout.skip < 0 ? encoded - needed : skip;
  }
  Index decoded = could_decode_to(layout.codec, encoded, skip + needed) ? skip + needed : 0;
  if (decoded > 0 &&
      (layout.skip < 0 || layout.codec != Codec::kGzip || !gzip_trailer_confirms(file, decoded))) {
    decoded = start_decoder(layout, file)
                  ->skip_some(file, layout.skip < 0 ? needed + limits::kBlockBytes : decoded);
    if (layout.skip < 0 && decoded == needed + limits::kBlockBytes) {
      throw_damaged(layout.file, "it holds far more data than its header promises");
    }
  }
  if (decoded < skip + needed) {
    throw_damaged(layout.file, fmt::format("it is truncated, and holds less than the {} bytes of voxels that "
                                           "its header promises",
                                           needed));
  }
  return layout.skip < 0 ? decoded - needed : skip;
}

}  // namespace

FoundVolume open_raw_planes(RawLayout layout) {
  check_shape(layout.shape, layout.file);
  if (voxel_count(layout.shape) > limits::kVoxels / layout.interleave.step) {
    throw_damaged(layout.file, "its header claims a size beyond the limit of 2^50 values");
  }
  layout.skip = check_length(layout, InputFile(layout.file));

  FoundVolume volume;
  volume.info = {layout.shape, layout.format.voxel_type()};
  volume.files = {layout.file};
  const Index plane = plane_bytes(layout);
  if (layout.codec == Codec::kNone && !layout.text_decoder) {
    volume.open_plane = [layout, plane](Index z) {
      std::unique_ptr<Decoder> decoder = make_decoder(Codec::kNone);
      decoder->start({layout.offset + layout.skip + z * plane, plane});
      return std::make_unique<StreamedPlane>(layout, std::move(decoder), false);
    };
  } else if (plane > kLargestHeldPlane && layout.codec == Codec::kGzip) {
    volume.open_plane = [starts = std::make_shared<PlaneStarts>(layout)](Index z) { return starts->open(z); };
    volume.bytes_per_open_plane = 3 * decoder_memory(layout.codec, plane);
  } else if (plane <= limits::kBlockBytes) {
    volume.open_plane = [queue = std::make_shared<PlaneQueue>(layout)](Index z) { return queue->open(z); };
    volume.bytes_per_open_plane = 2 * plane;
  } else {
    throw InputError("'{}' has planes beyond the limit of {} GiB for its encoding. Save it raw or with gzip.",
                     layout.file.string(), limits::kBlockBytes >> 30);
  }
  return volume;
}

}  // namespace pellucid

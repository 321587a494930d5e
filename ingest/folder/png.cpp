#include "ingest/folder/png.hpp"

#include <png.h>

#include "core/runtime/error.hpp"
#include "ingest/bytes/input_file.hpp"
#include "ingest/bytes/samples.hpp"
#include "ingest/reader/limits.hpp"
#include "ingest/reader/readers.hpp"

namespace pellucid {
namespace {

/// Gives stored values: no palette, gamma or transparency is applied.
class PngPlane final : public PlaneStream {
 public:
  PngPlane(std::filesystem::path path, Index sample) : path_(std::move(path)), sample_(sample) {
    // libpng allows its error handler to leave by an exception instead of a long jump.
    const auto fail = [](png_structp png, png_const_charp cause) {
      throw_damaged(static_cast<PngPlane*>(png_get_error_ptr(png))->path_, cause);
    };
    handles_.png =
        png_create_read_struct(PNG_LIBPNG_VER_STRING, this, fail, [](png_structp, png_const_charp) {});
    handles_.info = png_create_info_struct(handles_.png);
    if (handles_.info == nullptr) throw std::bad_alloc();
    png_set_read_fn(handles_.png, this, [](png_structp png, png_bytep bytes, std::size_t count) {
      auto& plane = *static_cast<PngPlane*>(png_get_io_ptr(png));
      plane.file_->read(plane.offset_, std::as_writable_bytes(std::span(bytes, count)));
      plane.offset_ += static_cast<Index>(count);
    });
    png_set_user_limits(handles_.png, limits::kAxis, limits::kAxis);
    file_ = std::make_unique<InputFile>(path_);
    png_read_info(handles_.png, handles_.info);
    passes_ = png_set_interlace_handling(handles_.png);
    png_read_update_info(handles_.png, handles_.info);
    file_.reset();
  }

  Index height() const { return png_get_image_height(handles_.png, handles_.info); }
  Index width() const { return png_get_image_width(handles_.png, handles_.info); }
  Index samples() const { return png_get_channels(handles_.png, handles_.info); }
  SampleFormat format() const {
    return {SampleFormat::Kind::kUnsigned, png_get_bit_depth(handles_.png, handles_.info), true};
  }
  Index row_bytes() const { return format().bytes(width() * samples()); }
  /// An interlaced image has to be decoded whole.
  Index held_bytes() const { return (passes_ > 1 ? height() : 1) * row_bytes(); }

  void read(Range rows, std::span<std::byte> values) override {
    file_ = std::make_unique<InputFile>(path_);
    const Index voxel_row = width() * voxel_bytes(format().voxel_type());
    for (Index row = rows.begin; row < rows.end; ++row) {
      const std::span<std::byte> stored = decode_row(row);
      to_machine_order(format(), stored);
      convert_samples(format(), stored.data(), {sample_, samples()},
                      values.subspan((row - rows.begin) * voxel_row, voxel_row), path_);
    }
    file_.reset();
  }

 private:
  struct Handles {
    ~Handles() { png_destroy_read_struct(&png, &info, nullptr); }
    png_structp png = nullptr;
    png_infop info = nullptr;
  };

  std::span<std::byte> decode_row(Index row) {
    held_.resize(held_bytes());
    const auto place = [&](Index i) {
      return std::span(held_).subspan(passes_ > 1 ? i % height() * row_bytes() : 0, row_bytes());
    };
    for (; decoded_ < (passes_ > 1 ? passes_ * height() : row + 1); ++decoded_) {
      png_read_row(handles_.png, reinterpret_cast<png_bytep>(place(decoded_).data()), nullptr);
    }
    return place(row);
  }

  std::filesystem::path path_;
  Index sample_;
  std::unique_ptr<InputFile> file_;
  Index offset_ = 0;
  Handles handles_;
  Index passes_ = 1;
  Index decoded_ = 0;
  std::vector<std::byte> held_;
};

}  // namespace

bool is_png(std::string_view first_bytes) { return first_bytes.starts_with("\x89PNG"); }

ImagePlane scan_png(const std::filesystem::path& file) {
  const InputFile input(file);
  if (input.text({std::max<Index>(input.size() - 4096, 0), 4096}).find("IEND") == std::string::npos) {
    throw_damaged(file, "it is truncated");
  }
  const PngPlane png(file, 0);
  if (png.held_bytes() > limits::kBlockBytes) {
    throw InputError(
        "'{}' is interlaced and beyond the limit of {} GiB for that. Save it without interlacing.",
        file.string(), limits::kBlockBytes >> 30);
  }
  constexpr Index kLibpngBytes = Index{128} << 10;
  ImagePlane plane{file,
                   0,
                   png.height(),
                   png.width(),
                   png.format().voxel_type(),
                   png.samples(),
                   png.held_bytes() + 2 * png.row_bytes() + kLibpngBytes,
                   {}};
  plane.open = [file, row_bytes = png.row_bytes(), height = png.height(), width = png.width()](Index sample) {
    auto stream = std::make_unique<PngPlane>(file, sample);
    if (stream->row_bytes() != row_bytes || stream->height() != height || stream->width() != width)
      refuse_changed(file);
    return stream;
  };
  return plane;
}

FoundVolume read_png(const std::filesystem::path& file, const ReadOptions& options) {
  const ImagePlane plane = scan_png(file);
  const std::vector<std::string> channels = numbered_channels(plane.samples, file);
  const Index channel = options.choose_channel(channels, file);
  FoundVolume volume = stack_planes({plane}, channel);
  volume.format = "PNG";
  volume.channels = channels;
  volume.channel = channel;
  return volume;
}

}  // namespace pellucid

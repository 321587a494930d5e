#include <tiffio.h>

#include <memory>

#include "core/files/atomic_file.hpp"
#include "core/files/journal.hpp"
#include "core/runtime/error.hpp"
#include "export/formats/pieces.hpp"
#include "export/formats/writers.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;

/// Leaves room below 4 GiB for directories, and for noise that deflate makes longer.
constexpr Index kMostClassicBytes = 3'800'000'000;

int sample_format(VoxelType type) {
  return visit_voxel_type(type, []<class T>(T) {
    if (std::is_floating_point_v<T>) return SAMPLEFORMAT_IEEEFP;
    return std::is_signed_v<T> ? SAMPLEFORMAT_INT : SAMPLEFORMAT_UINT;
  });
}

/// Our own messages name the file and the system's reason, so libtiff's are not wanted.
TIFF* open_quietly(const fs::path& path, const char* mode) {
#if TIFFLIB_VERSION >= 20221213  // 4.5
  const std::unique_ptr<TIFFOpenOptions, void (*)(TIFFOpenOptions*)> options(TIFFOpenOptionsAlloc(),
                                                                             TIFFOpenOptionsFree);
  TIFFOpenOptionsSetErrorHandlerExtR(
      options.get(), [](TIFF*, void*, const char*, const char*, va_list) { return 1; }, nullptr);
  return TIFFOpenExt(path.c_str(), mode, options.get());
#else
  TIFFSetErrorHandler(nullptr);
  return TIFFOpen(path.c_str(), mode);
#endif
}

/// A file of `pages` planes of a volume, which takes their compressed strips in order.
class TiffFile {
 public:
  TiffFile(const fs::path& path, const OutputVolume& volume, Index pages)
      : path_(path), volume_(volume), pages_(pages) {
    const Index bytes = pages * volume.grid.shape[1] * volume.grid.shape[2] * voxel_bytes(volume.type);
    tiff_.reset(open_quietly(path, bytes > kMostClassicBytes ? "w8" : "w"));
    if (!tiff_) throw system_failure("create", path_);
  }

  void write(Index strip, std::span<const std::byte> stream) {
    if (strip == 0) describe_page();
    // libtiff only reads the bytes, though its signature does not say so.
    void* bytes = const_cast<std::byte*>(stream.data());
    if (TIFFWriteRawStrip(tiff_.get(), static_cast<std::uint32_t>(strip), bytes, std::ssize(stream)) < 0) {
      throw system_failure("write", path_);
    }
    if (strip + 1 < TIFFNumberOfStrips(tiff_.get())) return;
    if (TIFFWriteDirectory(tiff_.get()) == 0) throw system_failure("write", path_);
    if (++pages_written_ == pages_) tiff_.reset();
  }

 private:
  void describe_page() {
    TIFF* tiff = tiff_.get();
    const Grid& grid = volume_.grid;
    TIFFSetField(tiff, TIFFTAG_IMAGEWIDTH, static_cast<std::uint32_t>(grid.shape[2]));
    TIFFSetField(tiff, TIFFTAG_IMAGELENGTH, static_cast<std::uint32_t>(grid.shape[1]));
    TIFFSetField(tiff, TIFFTAG_ROWSPERSTRIP, static_cast<std::uint32_t>(rows_per_strip(volume_)));
    TIFFSetField(tiff, TIFFTAG_SAMPLESPERPIXEL, 1);
    TIFFSetField(tiff, TIFFTAG_BITSPERSAMPLE, static_cast<int>(8 * voxel_bytes(volume_.type)));
    TIFFSetField(tiff, TIFFTAG_SAMPLEFORMAT, sample_format(volume_.type));
    TIFFSetField(tiff, TIFFTAG_PHOTOMETRIC, PHOTOMETRIC_MINISBLACK);
    TIFFSetField(tiff, TIFFTAG_PLANARCONFIG, PLANARCONFIG_CONTIG);
    TIFFSetField(tiff, TIFFTAG_COMPRESSION, COMPRESSION_ADOBE_DEFLATE);
    TIFFSetField(tiff, TIFFTAG_RESOLUTIONUNIT, RESUNIT_NONE);
    TIFFSetField(tiff, TIFFTAG_XRESOLUTION, 1 / grid.spacing_um[2]);
    TIFFSetField(tiff, TIFFTAG_YRESOLUTION, 1 / grid.spacing_um[1]);
    if (pages_written_ > 0) return;
    const std::string description = fmt::format(
        "ImageJ=1.53t\nimages={0}\nslices={0}\n{1}", pages_,
        volume_.has_voxel_size ? fmt::format("unit=micron\nspacing={}\n", grid.spacing_um[0]) : "");
    TIFFSetField(tiff, TIFFTAG_IMAGEDESCRIPTION, description.c_str());
  }

  fs::path path_;
  const OutputVolume& volume_;
  Index pages_;
  Index pages_written_ = 0;
  std::unique_ptr<TIFF, void (*)(TIFF*)> tiff_{nullptr, TIFFClose};
};

}  // namespace

void write_tiff(const OutputVolume& volume, const fs::path& file, const Context& context) {
  AtomicFile output(file, context.ranks);
  std::unique_ptr<TiffFile> tiff;
  stream_strips(volume, Framing::kZlib, file.filename().string(), context,
                [&](Index, Index strip, std::span<const std::byte> stream) {
                  if (!tiff) tiff = std::make_unique<TiffFile>(output.path(), volume, volume.grid.shape[0]);
                  tiff->write(strip, stream);
                });
  output.publish();
}

void write_tiff_planes(const OutputVolume& volume, const fs::path& folder, const Context& context) {
  AtomicFile output(folder, context.ranks);
  output.make_folder();
  const std::size_t digits = std::max<std::size_t>(5, std::to_string(volume.grid.shape[0] - 1).size());
  std::unique_ptr<TiffFile> tiff;
  stream_strips(volume, Framing::kZlib, folder.filename().string() + "/", context,
                [&](Index plane, Index strip, std::span<const std::byte> stream) {
                  if (strip == 0) {
                    const fs::path file = output.path() / fmt::format("z{:0{}}.tif", plane, digits);
                    announce_file(file);
                    tiff = std::make_unique<TiffFile>(file, volume, 1);
                  }
                  tiff->write(strip, stream);
                });
  output.publish();
}

}  // namespace pellucid

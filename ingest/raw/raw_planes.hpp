#pragma once

#include "ingest/bytes/decoder.hpp"
#include "ingest/bytes/samples.hpp"
#include "ingest/reader/found_volume.hpp"

namespace pellucid {

/// Planes that lie back to back in one file, which may be compressed as a whole.
struct RawLayout {
  std::filesystem::path file;
  Index offset = 0;  ///< where the encoded stream starts
  Codec codec = Codec::kNone;
  /// Set instead of `codec` for values that are written as text.
  std::function<std::unique_ptr<Decoder>()> text_decoder{};
  /// Decoded bytes before the first plane; -1 if the planes are the stream's last bytes.
  Index skip = 0;
  Index3 shape{};
  SampleFormat format{};
  Interleave interleave{};
};

/// Checks that the file holds the planes, and fills in all but the geometry and the channels.
FoundVolume open_raw_planes(RawLayout layout);

}  // namespace pellucid

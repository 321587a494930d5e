#pragma once

#include <filesystem>

#include "core/runtime/context.hpp"
#include "ingest/volume_source.hpp"
#include "store/provenance.hpp"

namespace pellucid {

struct IngestOptions {
  /// Replace the source's own in the store.
  std::optional<Real3> voxel_size_um{};
  std::optional<Orientation> orientation{};
  /// What messages call the volume, such as "the specimen" or "channel cfos".
  std::string name = "the volume";
  /// Whether a volume of one value is an InputError, or only earns a warning.
  bool refuse_constant = true;
  /// A volume of more raw bytes than this is cut into shards of about this size.
  Index shard_bytes = Index{1} << 30;
  /// Whether to keep the sound shards of an earlier attempt.
  bool resume = true;
};

/// Reads a volume once and writes its pyramid to `file`, with BigDataViewer's XML beside it. Collective.
///
/// A large volume also gets a folder of shards, `<stem>.shards`. Sound shards of an earlier attempt with the
/// same, non-empty fingerprint are kept. Throws Interrupted when asked to stop, and InputError when the
/// context's memory is too small. An earlier volume stays whole until the new one is.
void ingest_volume(const VolumeSource& source, const std::filesystem::path& file,
                   const Provenance& provenance, const Context& context, const IngestOptions& options = {});

struct IngestEstimate {
  Index memory_bytes = 0;  ///< of buffers, per rank; the program itself comes on top
  Index disk_bytes = 0;    ///< for noisy images, which compress to about half
};

IngestEstimate estimate_ingest(const VolumeInfo& info, Index bytes_per_open_plane, int threads);

}  // namespace pellucid

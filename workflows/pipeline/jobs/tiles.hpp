#pragma once

#include "ingest/tiles/even_light.hpp"
#include "workflows/pipeline/steps/job.hpp"

namespace pellucid::jobs {

/// With `specimen.stitch`, what a channel's ingest does with its tiles.
class TileFusion {
 public:
  /// `channel` may be the specimen's. `key` names its path.
  TileFusion(Intake& intake, const std::string& channel, const std::string& key,
             const VolumeRequest& request);

  /// As a job's `foresee` does. Returns the core seconds that fusing adds.
  double foresee(const Foresight& sight) const;
  /// Evens the light and records that. Null if this channel is a plain volume. Collective.
  std::shared_ptr<const VolumeSource> fuse(const Attempt& attempt) const;
  void verify() const;

 private:
  std::string key_, flat_key_;
  VolumeRequest request_;
  Intake::TileOpener open_;
  std::filesystem::path mosaic_, light_;
  tiles::FlatFieldChoice flat_field_;
  std::optional<PreviewConfig> preview_;
  bool is_aligned_;
};

}  // namespace pellucid::jobs

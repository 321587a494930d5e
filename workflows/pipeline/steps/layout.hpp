#pragma once

#include "workflows/config/config.hpp"

namespace pellucid {

/// Where one specimen's files lie.
class Layout {
  using Path = std::filesystem::path;

 public:
  explicit Layout(const Config& config)
      : output_(config.output), atlas_home_(config.study_output.value_or(config.output)) {}

  const Path& output() const { return output_; }
  /// The results folder that holds the ingested atlas. In a study it is the study's.
  const Path& atlas_home() const { return atlas_home_; }

  Path store() const { return output_ / "store"; }
  Path atlas() const { return atlas_home_ / "store" / "atlas.h5"; }
  Path specimen() const { return store() / "specimen.h5"; }
  Path channel(const std::string& name) const {
    return name == kSpecimenChannel ? specimen() : store() / "channels" / (name + ".h5");
  }
  Path tiles() const { return store() / "tiles.h5"; }
  Path tile_light(const std::string& channel) const { return store() / "light" / (channel + ".h5"); }
  Path channel_alignment(const std::string& name) const { return store() / "alignments" / (name + ".h5"); }
  Path parcellation(const std::string& name) const { return store() / "parcellations" / (name + ".h5"); }
  Path peaks(const std::string& name) const { return store() / "cells" / (name + ".h5"); }
  Path segment(const std::string& name) const { return store() / "segments" / (name + ".h5"); }
  Path ignore_mask() const { return store() / "ignore_mask.h5"; }
  Path exclude_mask() const { return store() / "exclude_mask.h5"; }
  Path affine() const { return store() / "affine.h5"; }
  Path prepared() const { return store() / "prepared.h5"; }
  Path checkpoint() const { return store() / "checkpoint.h5"; }
  Path transform() const { return store() / "transform.h5"; }
  /// Of the fit to the atlas alone, from which a study's template is made.
  Path first_checkpoint() const { return store() / "first_checkpoint.h5"; }
  Path first_transform() const { return store() / "first_transform.h5"; }

  Path regions() const { return output_ / "regions.csv"; }
  Path report() const { return output_ / "report.html"; }
  Path summary() const { return output_ / "summary.json"; }
  Path settings() const { return output_ / "settings.yaml"; }
  Path log() const { return output_ / "pellucid.log"; }

 private:
  Path output_;
  Path atlas_home_;
};

}  // namespace pellucid

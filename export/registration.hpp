#pragma once

#include <filesystem>

#include "core/runtime/context.hpp"
#include "export/labelling/label_engine.hpp"

namespace pellucid {

/// The store's files that every export reads.
struct RegistrationFiles {
  std::filesystem::path transform;
  std::filesystem::path atlas;
  std::filesystem::path specimen;
};

/// What a channel's zeros stand for.
enum class Zeros { kAuto, kNotImaged, kMeasured };

/// An ingested volume, under the name that outputs give it.
struct Channel {
  std::string name;
  std::filesystem::path file;
  /// In µm. Empty if it lies on the specimen's raw grid.
  std::optional<Affine> specimen_from_channel{};
  Zeros zeros = Zeros::kAuto;
  /// Where the sites of its raw voxels are kept from one export to the next, if anywhere.
  std::shared_ptr<SiteSpool> spool{};
};

/// A finished registration, opened for reading. Not collective; any thread may use it. Its caches fill
/// on demand, up to `cache_bytes(context.memory_bytes)`: open it once for all exports.
struct Registration {
  Registration(const RegistrationFiles& files, const Context& context);
  /// The same registration with a channel in the specimen's place, so that every export works on that
  /// channel's raw voxels. Its labels take up to a quarter of `cache_bytes` more.
  Registration(const Registration& of_specimen, const Channel& channel, const Context& context);
  /// The same registration with further labels over the atlas's space in the place of its own.
  Registration(const Registration& of_atlas, const Atlas& parcels, const Context& context);

  static Index cache_bytes(Index memory_bytes);

  const RegistrationRecord& record() const { return transform.record(); }
  const Alignment& alignment() const { return transform.alignment(); }
  /// The raw voxels.
  const Grid& specimen_grid() const { return alignment().specimen_grid; }
  /// From specimen space, if the specimen's header placed it.
  std::optional<Placement> specimen_placement() const;

  Transform transform;
  Atlas atlas;
  VolumeReader specimen;  ///< the registered channel; each read uses the calling thread alone
  LabelEngine labels;
};

/// Voxels of `resolution_um` over the same field of view as `grid`, along the same axes, with the outer
/// corner of the first voxel where it was. Zero gives `grid` itself.
Grid grid_at_resolution(const Grid& grid, double resolution_um);

}  // namespace pellucid

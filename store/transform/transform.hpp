#pragma once

#include <filesystem>
#include <memory>
#include <span>

#include "store/transform/registration_record.hpp"
#include "store/transform/tile_cache.hpp"

namespace pellucid {

/// A finished registration's map between specimen space and atlas space, both in µm (see
/// transform_format.hpp). It reads the fields piece by piece and holds at most `cache_bytes` of them.
/// Not collective; any thread may call, and copies share one cache.
class Transform {
 public:
  explicit Transform(const std::filesystem::path& file, Index cache_bytes = Index{256} << 20);

  /// The same map, with another stack in the specimen's place. The two share their cache.
  Transform for_stack(const Grid& stack, const Affine& specimen_from_stack) const;

  const RegistrationRecord& record() const;
  const Alignment& alignment() const { return record().alignment; }
  /// The inverse of the affine part.
  const Affine& atlas_from_specimen() const;
  /// The fields' nodes, in atlas space.
  const Grid& field_grid() const;

  /// These map points in place. Large batches are the fastest, in any order. A point that is not finite
  /// becomes NaN.
  void to_atlas(std::span<Real3> points) const;
  void to_specimen(std::span<Real3> points) const;
  Real3 to_atlas(Real3 specimen_um) const;
  Real3 to_specimen(Real3 atlas_um) const;

  /// The determinant of the deformable part at atlas positions. Multiply by the affine part's to get
  /// specimen volume per atlas volume.
  void jacobian(std::span<const Real3> atlas_um, std::span<float> values) const;

  /// At atlas positions: see transform_format.hpp. Results of the first release have NaN for an uncertainty.
  void uncertainty_um(std::span<const Real3> atlas_um, std::span<float> values) const;
  void foreign(std::span<const Real3> atlas_um, std::span<float> values) const;
  /// The whole of that field, which is coarse. Releases before 0.3 have none.
  std::optional<std::pair<Grid, std::vector<float>>> absent() const;
  /// Whether any label between two corners in atlas space is amended.
  bool amends(const Real3& low_um, const Real3& high_um) const;
  void amendments(std::span<const Real3> atlas_um, std::span<float> values) const;

  /// The nodes themselves, for code that bounds the map over a box or copies it.
  const TileCache<FieldNode>& to_atlas_nodes() const;
  const TileCache<FieldNode>& to_specimen_nodes() const;

 private:
  struct State;
  std::shared_ptr<State> state_;
  std::shared_ptr<const RegistrationRecord> record_;
  Affine atlas_from_specimen_;
};

}  // namespace pellucid

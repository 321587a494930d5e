#pragma once

#include <filesystem>
#include <optional>

#include "core/geometry/grid.hpp"
#include "core/geometry/orientation.hpp"
#include "core/ontology.hpp"
#include "core/runtime/context.hpp"
#include "solver/settings.hpp"
#include "store/provenance.hpp"

namespace pellucid {

enum class DeviceChoice { kAuto, kCpu, kCuda };

/// How a further channel is fitted to the specimen. kBest is rigid unless an affine map is clearly better.
enum class ChannelAlignment { kNone, kBest, kRigid, kAffine };

/// One place, marked in both images.
struct Landmark {
  Real3 specimen_index;
  Real3 atlas_um;
};

struct AlignJob {
  std::filesystem::path specimen;            ///< an ingested volume with a voxel size
  std::filesystem::path atlas;               ///< an ingested atlas
  std::optional<Orientation> orientation{};  ///< found from the image when empty
  bool check_orientation = true;             ///< stop if another code fits clearly better
  Coverage coverage = Coverage::kWhole;
  /// An ingested volume over the specimen's whole field of view, at any size: not zero where to ignore it.
  std::optional<std::filesystem::path> ignore_mask{};
  std::vector<Landmark> landmarks{};
  std::optional<Affine> initial_affine{};  ///< atlas µm to specimen µm
  AlignSettings settings{};
  DeviceChoice device = DeviceChoice::kAuto;
  Provenance provenance{};
  std::filesystem::path affine_output;
  std::filesystem::path prepared_output;
  /// What `register` will run with. An automatic resolution has to leave it enough memory.
  RegisterSettings registration = RegisterSettings::of(Preset::kCleared);
  /// Of a piece: the hemisphere that it comes from, and structures that it holds.
  Hemisphere side = Hemisphere::kNone;
  std::vector<Label> contains{};
  std::vector<Label> missing{};  ///< structures that were removed
  /// Like `ignore_mask`, and what lies under it gets no label.
  std::optional<std::filesystem::path> exclude_mask{};
  /// Where the atlas on the solver's grid is kept for other jobs with this atlas and these settings, if
  /// anywhere. A file that cannot be read or written there is no error.
  std::filesystem::path kept_atlas{};
};

struct RegisterJob {
  std::filesystem::path affine;
  std::filesystem::path prepared;
  std::filesystem::path atlas;
  RegisterSettings settings{};
  DeviceChoice device = DeviceChoice::kAuto;
  Provenance provenance{};
  /// Resumed from if it has this job's fingerprint, rewritten as the solver goes, and removed at the end.
  std::filesystem::path checkpoint;
  std::filesystem::path transform_output;
  /// Leaves the checkpoint for the caller to remove, once it has recorded the result.
  bool keep_checkpoint = false;
  /// The template.h5 of a study, as a further feature.
  std::optional<std::filesystem::path> study_template{};
  /// Reasons from before the registration for which the verdict cannot be good, as sentences.
  std::vector<std::string> doubts{};
};

/// Corrects shading, finds the tissue and the affine map, and puts both images on the solver's grid.
/// Collective.
void align(const AlignJob& job, const Context& context);

/// Finds the diffeomorphism and judges it. A failed verdict is written like any other, so that the report
/// can show why. Collective.
void register_images(const RegisterJob& job, const Context& context);

/// Throws InputError if the specimen's extent cannot be that of this atlas's brain, as when a voxel size
/// is in the wrong unit. Needs headers alone.
void check_extents(const Grid& specimen, const Grid& atlas, Coverage coverage);

/// What the two stages will need, from headers alone.
struct SolverNeeds {
  double resolution_um = 0;  ///< as set, or as `auto` chooses
  Index align_bytes = 0;     ///< per rank, at the peak
  Index register_bytes = 0;
  Index align_disk_bytes = 0;
  Index register_disk_bytes = 0;
  Index stored_levels = 0;  ///< how many of the finest are read from disk at each step, and not held
  /// Of one core of an AMD EPYC (Zen 5).
  double align_seconds = 0, register_seconds = 0;
};
SolverNeeds estimate_solver(const Grid& specimen, const Grid& atlas, const AlignSettings& align_settings,
                            const RegisterSettings& register_settings, int ranks, Index memory_bytes);

}  // namespace pellucid

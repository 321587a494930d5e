#pragma once

#include <optional>
#include <string>
#include <vector>

#include "core/runtime/log.hpp"
#include "store/cells/candidate.hpp"

namespace pellucid {

/// What a lab calls a cell: the log odds of a logistic fit to the candidates' features, corrected by small
/// trees.
struct CellModel {
  /// It asks the same questions on every branch, so their answers number its leaves.
  struct Tree {
    static constexpr int kQuestions = 4;
    std::array<int, kQuestions> features{};
    std::array<float, kQuestions> cuts{};
    std::array<float, 1 << kQuestions> leaves{};

    int leaf_of(const CellFeatures& of) const {
      int leaf = 0;
      for (int i = 0; i < kQuestions; ++i) leaf |= static_cast<int>(of[features[i]] > cuts[i]) << i;
      return leaf;
    }
  };

  struct Place {
    std::string specimen;  ///< empty if it may be any
    Real3 voxel;
  };

  double diameter_um = 0;
  Real3 voxel_size_um{};
  std::array<double, 2> depths_um{};  ///< the least and the most that its answers were found with
  float intercept = 0;
  CellFeatures weights{};
  std::vector<Tree> trees{};
  /// Where its answers lie, so that no check of the counts uses them again.
  std::vector<Place> answered{};

  float log_odds(const CellFeatures& features) const;
  /// On the detector's own scale: a candidate is a cell from kDefaultThreshold on.
  float score(const CellFeatures& features) const;

  /// Throws InputError if the file is no model, is damaged, or has a later format.
  static CellModel read(const std::filesystem::path& file);
  /// Throws InputError if there is a file of that name that is no model.
  static void check_replaceable(const std::filesystem::path& file);
  void write(const std::filesystem::path& file) const;
  /// Throws InputError, which names the file, unless it was trained on such cells in such voxels.
  void check_suits(double diameter, const Real3& voxel_size, const std::filesystem::path& file) const;
  /// Warns if cells were searched with a depth that it has not seen.
  void warn_of_depth(double depth_um, const Log& log) const;
};

/// Whether two sizes differ by no more than calibrations of one microscope do.
bool are_alike(const Real3& sizes, const Real3& others);

/// Nothing for an empty name.
std::optional<CellModel> read_model_if_named(const std::filesystem::path& file);

/// The candidates' cells, with the model's scores if there is one.
std::vector<DetectedCell> scored_cells(std::span<const CellCandidate> candidates,
                                       const std::optional<CellModel>& model);
/// The same for a stored file. Throws InputError if the model needs features that it lacks.
CellFileHeader read_scored_cells(const std::filesystem::path& file, const std::optional<CellModel>& model,
                                 const CellVisit& visit);

}  // namespace pellucid

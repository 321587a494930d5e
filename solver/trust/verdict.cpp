#include <fmt/format.h>
#include <fmt/ranges.h>

#include "solver/images/scale_limit.hpp"
#include "solver/trust/evidence.hpp"

namespace pellucid {
namespace {

/// From where a measure makes a fit doubtful, and from where it fails it. The limits lie between what sound
/// and unsound cases measure: see docs/guides/registration.md.
struct Limits {
  double doubtful, failed;
};
constexpr double kNever = HUGE_VAL;

/// In µm of a mouse, over the tissue, for voxels of up to kFineVoxelUm. The spread is the solver's part of
/// the uncertainty, and tells sound fits from wrong ones best.
constexpr Limits kMedianSpreadUm{30, kNever}, kMedianUncertaintyUm{400, 1000},
    kHighUncertaintyUm{850, kNever};
/// Coarser voxels than this, in µm of a mouse, promise less. The limits of doubt then grow as their square
/// root, and those of failure in proportion, so that coarse voxels alone fail no fit.
constexpr double kFineVoxelUm = 100;
/// The last step of the finest level, over its tolerance.
constexpr Limits kDistanceToGo{6, kNever};
/// Shares of the local contrast, of the specimen's tissue, and of the atlas's brain.
constexpr Limits kUnexplained{0.65, 0.9}, kUncovered{0.35, 0.6};
constexpr Limits kLost{0.2, 0.45}, kLostOfPiece{kNever, 0.95}, kUnseen{0.15, 0.95},
    kUnseenOfPiece{kNever, 0.995};
/// The affine map's longest axis over its shortest. Clearing alone gives up to 1.3.
constexpr Limits kAnisotropy{1.6, 2.2};
/// The Jacobian or its reciprocal. Within a brain, no sound map squeezes or swells tissue this much.
constexpr Limits kVolumeChange{20, std::numeric_limits<double>::max()};
/// A flow that does not fold can still shear more than the stored grid resolves, at a few lone nodes.
constexpr Limits kFoldedShare{0.0002, 0.001};
/// Outside these sizes, a specimen that was not expanded has a wrong voxel size.
constexpr double kSmallestCleared = 0.5, kLargestCleared = 2;
/// Less would be printed as 0.0.
constexpr double kLeastMentionedMm3 = 0.05;

class Judge {
 public:
  explicit Judge(RegistrationRecord& record) : record_(record) {}

  void weigh_uncertainty() {
    const double scale = measure("atlas_scale", 1), median = measure("median_uncertainty_um"),
                 high = measure("p95_uncertainty_um");
    const double coarseness = std::max(1.0, measure("evidence_voxel_um") / (kFineVoxelUm * scale));
    const auto scaled = [&](const Limits& limits) {
      return Limits{limits.doubtful * scale * std::sqrt(coarseness), limits.failed * scale * coarseness};
    };
    const char* cure = is_piece() ? "Give specimen.landmarks, or specimen.contains and specimen.side."
                                  : "Look at the report's map of it, and give specimen.landmarks or an "
                                    "ignore_mask there. In a study, "
                                    "try `registration.template: study`.";
    const std::string loose = fmt::format(
        "The image holds the map loosely: half of the tissue may be off by over {:.0f} µm. {}", median, cure);
    if (!weigh(median, scaled(kMedianUncertaintyUm), loose) &&
        !weigh(measure("median_spread_um"), scaled(kMedianSpreadUm), loose)) {
      weigh(high, scaled(kHighUncertaintyUm),
            fmt::format("A twentieth of the tissue may be off by over {:.0f} µm. {}", high, cure));
    }
    weigh(measure("distance_to_go"), kDistanceToGo,
          fmt::format("The solver stalled or ran out of steps at {:.1f} times its tolerance. Raise "
                      "registration.max_newton_steps.",
                      measure("distance_to_go")));
  }

  void weigh_tissue() {
    const double fit = measure("fit"), uncovered = measure("uncovered_tissue"), lost = measure("lost_share"),
                 unseen = 1 - measure("imaged_share");
    weigh(1 - fit, kUnexplained,
          fmt::format("Inside the brain, the atlas explains only {:.0f}% of the specimen's local contrast. "
                      "Check the orientation, the voxel size, and that the channel shows anatomy.",
                      100 * fit));
    weigh(uncovered, kUncovered,
          fmt::format("{:.0f}% of the specimen's tissue lies outside the registered atlas. If it is not "
                      "brain, mask it.",
                      100 * uncovered));
    weigh(lost, is_piece() ? kLostOfPiece : kLost,
          fmt::format("{:.0f}% of the atlas's brain falls where the specimen has no tissue. If part of the "
                      "brain is missing, set specimen.coverage or specimen.missing.",
                      100 * lost));
    weigh(unseen, is_piece() ? kUnseenOfPiece : kUnseen,
          fmt::format("{:.0f}% of the atlas's brain lies outside the image or is masked. If that is as it "
                      "should be, set specimen.coverage.",
                      100 * unseen));
  }

  void weigh_map() {
    const Real3 stretch = singular_values(record_.alignment.specimen_from_atlas.linear);
    weigh(stretch[0] / stretch[2], kAnisotropy,
          fmt::format(
              "The specimen is {:.2f} times the atlas's size along one direction and {:.2f} times along "
              "another. Check specimen.voxel_size_um and its order.",
              stretch[0], stretch[2]));
    const double low = record_.jacobian_min, high = record_.jacobian_max;
    weigh(low > 0 ? std::max(1 / low, high) : HUGE_VAL, kVolumeChange,
          fmt::format("The map {}: its Jacobian runs from {:.3g} to {:.3g}. Raise registration.beta.",
                      low > 0 ? "is extreme" : "folds", low, high));
    weigh(measure("folded_share"), kFoldedShare,
          fmt::format("The map shears more than its grid resolves, so that it folds at {:.2g}% of the nodes. "
                      "Raise registration.beta.",
                      100 * measure("folded_share")));
  }

  void weigh_search() {
    for (const std::string& doubt : record_.alignment.doubts) add(Verdict::kDoubtful, doubt);
    const std::vector<Index> rejected = rejected_landmarks();
    if (rejected.empty() || 2 * rejected.size() < record_.alignment.landmarks.size()) return;
    add(Verdict::kDoubtful, fmt::format("{} of the {} landmarks contradict the image. Check the axes and the "
                                        "units of specimen.landmarks.",
                                        rejected.size(), record_.alignment.landmarks.size()));
  }

  /// What a user should know, whatever the verdict.
  void add_remarks() {
    if (record_.reasons.empty()) {
      remark(fmt::format(
          "Half of the tissue is placed to within {:.0f} µm. The atlas explains {:.0f}% of the specimen's "
          "local "
          "contrast and takes in {:.0f}% of its tissue, and the {} has no folds.",
          measure("median_uncertainty_um"), 100 * measure("fit"), 100 - 100 * measure("uncovered_tissue"),
          measure("folded_share") > 0 ? "flow" : "map"));
    }
    if (const double folded = measure("folded_share");
        folded > 0 && folded <= kFoldedShare.doubtful && record_.jacobian_min > 0)
      remark(fmt::format(
          "The flow shears more than the stored grid resolves at {:.2g}% of its nodes, where a point may be "
          "off by a voxel.",
          100 * folded));
    if (const double size = size_of(record_.alignment.specimen_from_atlas);
        size < kSmallestCleared || size > kLargestCleared)
      remark(
          fmt::format("The specimen is {:.2f} times as long as the atlas. Unless its preparation did that, "
                      "specimen.voxel_size_um is wrong, and so is every volume.",
                      size));
    if (const double left = measure("distance_to_go"); left > 1 && left <= kDistanceToGo.doubtful)
      remark(fmt::format("The solver stopped at {:.1f} times its tolerance, which is near enough.", left));
    if (measure("lesion_mm3") >= kLeastMentionedMm3)
      remark(fmt::format(
          "A lesion takes the place of {:.1f} mm³ of the atlas. The regions that it touches are unreliable.",
          measure("lesion_mm3")));
    if (measure("ventricle_widening_mm3") >= kLeastMentionedMm3)
      remark(
          fmt::format("The ventricles are wider than the map can follow. {:.1f} mm³ more of their fluid has "
                      "been given their labels.",
                      measure("ventricle_widening_mm3")));
    if (const std::vector<Index> rows = rejected_landmarks(); !rows.empty())
      remark(
          fmt::format("Rejected as wrong, by their row in specimen.landmarks: {}.", fmt::join(rows, ", ")));
  }

 private:
  bool is_piece() const { return record_.alignment.coverage == Coverage::kPartial; }
  /// The first release's records lack some.
  double measure(const char* name, double otherwise = 0) const {
    const auto found = record_.measures.find(name);
    return found == record_.measures.end() ? otherwise : found->second;
  }
  /// Counted from 1.
  std::vector<Index> rejected_landmarks() const {
    std::vector<Index> rows;
    for (Index row = 0; row < std::ssize(record_.alignment.landmarks); ++row) {
      if (record_.alignment.landmarks[row].rejected) rows.push_back(row + 1);
    }
    return rows;
  }
  void add(Verdict verdict, const std::string& reason) {
    record_.verdict = std::max(record_.verdict, verdict);
    record_.reasons.push_back(reason);
  }
  void remark(const std::string& text) { add(Verdict::kGood, text); }
  /// True if the value passes a limit. One that is not a number passes both.
  bool weigh(double value, const Limits& limits, const std::string& reason) {
    if (value <= std::min(limits.doubtful, limits.failed)) return false;
    add(value <= limits.failed ? Verdict::kDoubtful : Verdict::kFailed, reason);
    return true;
  }

  RegistrationRecord& record_;
};

}  // namespace

void judge(RegistrationRecord& record) {
  record.verdict = Verdict::kGood;
  Judge bench(record);
  bench.weigh_search();
  bench.weigh_uncertainty();
  bench.weigh_tissue();
  bench.weigh_map();
  bench.add_remarks();
}

}  // namespace pellucid

#include <fmt/core.h>

#include "solver/register/evidence.hpp"

namespace pellucid {

// The limits lie between what sound and unsound cases measure: see docs/registration.md.
void judge(RegistrationRecord& record) {
  record.verdict = Verdict::kGood;
  const auto note = [&](bool doubtful, bool failed, const std::string& reason) {
    if (!doubtful && !failed) return;
    record.verdict = std::max(record.verdict, failed ? Verdict::kFailed : Verdict::kDoubtful);
    record.reasons.push_back(reason);
  };
  const auto percent = [&](const char* measure) { return 100 * record.measures.at(measure); };
  const bool whole = record.alignment.coverage != Coverage::kPartial;

  const double fit = percent("fit");
  note(fit < 35, !(fit >= 10),
       fmt::format("Inside the brain, the atlas explains only {:.0f}% of the specimen's local contrast. "
                   "Check the orientation, the voxel size, and that the channel shows anatomy.",
                   fit));
  const double uncovered = percent("uncovered_tissue");
  note(uncovered > 20, uncovered > 45,
       fmt::format(
           "{:.0f}% of the specimen's tissue lies outside the registered atlas. If it is not brain, mask it.",
           uncovered));
  const double lost = percent("lost_share");
  note(whole && lost > 15, lost > (whole ? 45 : 90),
       fmt::format("{:.0f}% of the atlas's brain falls where the specimen has no tissue. If part of the "
                   "brain is missing, set specimen.coverage.",
                   lost));
  const double unseen = 100 - percent("imaged_share");
  note(whole && unseen > 15, unseen > 95,
       fmt::format("{:.0f}% of the atlas's brain lies outside the image or is masked. If that is as it "
                   "should be, set specimen.coverage.",
                   unseen));

  const Real3 stretch = singular_values(record.alignment.specimen_from_atlas.linear);
  note(stretch[2] < 0.5 || stretch[0] > 2 || stretch[0] > 1.6 * stretch[2], stretch[0] > 2.2 * stretch[2],
       fmt::format("The specimen is {:.2f} times the atlas's size along one direction and {:.2f} times along "
                   "another. Check specimen.voxel_size_um and its order.",
                   stretch[0], stretch[2]));
  // Within a brain, no sound map squeezes or swells tissue this much.
  note(record.jacobian_min < 0.05 || record.jacobian_max > 20, !(record.jacobian_min > 0),
       fmt::format("The map {}: its Jacobian runs from {:.3g} to {:.3g}. Raise registration.beta.",
                   record.jacobian_min > 0 ? "is extreme" : "folds", record.jacobian_min,
                   record.jacobian_max));
  const double folded = percent("folded_share");
  note(folded > 0, folded > 0.1,
       fmt::format("The map shears more than its grid resolves, so that it folds at {:.2g}% of the nodes. "
                   "Raise registration.beta.",
                   folded));
  for (const std::string& doubt : record.alignment.doubts) note(true, false, doubt);

  if (record.reasons.empty()) {
    record.reasons.push_back(
        fmt::format("The atlas explains {:.0f}% of the specimen's local contrast and takes in {:.0f}% of its "
                    "tissue, and the map has no folds.",
                    fit, 100 - uncovered));
  }
}

}  // namespace pellucid

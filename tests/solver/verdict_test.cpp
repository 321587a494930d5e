#include <fmt/format.h>

#include <fmt/ranges.h>

#include "solver/trust/evidence.hpp"
#include "support/catch.hpp"

namespace pellucid::testing {
namespace {

RegistrationRecord sound_record() {
  RegistrationRecord record;
  record.measures = {{"fit", 0.7},
                     {"imaged_share", 1},
                     {"median_uncertainty_um", 120},
                     {"p95_uncertainty_um", 250},
                     {"distance_to_go", 0.9}};
  return record;
}

/// The verdict, and then the reasons.
std::string judged(RegistrationRecord record) {
  judge(record);
  return fmt::format("{}: {}", verdict_name(record.verdict), fmt::join(record.reasons, " "));
}

TEST_CASE("Each measure alone can spoil a verdict, and names a cure") {
  CHECK_THAT(judged(sound_record()), StartsWith("good: Half of the tissue is placed to within 120 µm"));
  const auto [name, value, verdict, cure] = GENERATE(table<std::string, double, std::string, std::string>(
      {{"median_uncertainty_um", 450, "doubtful", "specimen.landmarks"},
       {"median_uncertainty_um", 2000, "failed", "specimen.landmarks"},
       {"median_uncertainty_um", NAN, "failed", "specimen.landmarks"},
       {"median_spread_um", 38, "doubtful", "registration.template"},
       {"p95_uncertainty_um", 1500, "doubtful", "specimen.landmarks"},
       {"distance_to_go", 20, "doubtful", "registration.max_newton_steps"},
       {"folded_share", 5e-5, "good", "off by a voxel"},
       {"folded_share", 5e-4, "doubtful", "registration.beta"},
       {"fit", 0.05, "failed", "orientation"},
       {"lost_share", 0.3, "doubtful", "specimen.missing"},
       {"imaged_share", 0.5, "doubtful", "specimen.coverage"}}));
  RegistrationRecord record = sound_record();
  record.measures[name] = value;
  CHECK_THAT(judged(record), StartsWith(verdict) && ContainsSubstring(cure));
}

TEST_CASE("Uncertainty is judged by the size of the atlas's brain") {
  RegistrationRecord record = sound_record();
  record.measures["median_uncertainty_um"] = 2000;
  record.measures["atlas_scale"] = 14;
  CHECK_THAT(judged(record), StartsWith("good"));
}

TEST_CASE("Coarse voxels are allowed more uncertainty, and fine ones no less") {
  RegistrationRecord record = sound_record();
  record.measures["median_spread_um"] = 30;
  record.measures["evidence_voxel_um"] = 10;
  CHECK_THAT(judged(record), StartsWith("good"));
  record.measures["median_spread_um"] = 38;
  record.measures["evidence_voxel_um"] = 200;
  CHECK_THAT(judged(record), StartsWith("good"));
  record.measures["median_spread_um"] = 50;
  CHECK_THAT(judged(record), StartsWith("doubtful"));
}

TEST_CASE("An expanded brain is good, with a word on its voxel size") {
  RegistrationRecord record = sound_record();
  record.alignment.specimen_from_atlas = Affine::scaling({3.9, 4, 4.1});
  CHECK_THAT(judged(record), StartsWith("good") && ContainsSubstring("specimen.voxel_size_um"));
}

TEST_CASE("One wrong landmark is named, and half of them are a doubt") {
  RegistrationRecord record = sound_record();
  record.alignment.landmarks.resize(4);
  record.alignment.landmarks[2].rejected = true;
  CHECK_THAT(judged(record), StartsWith("good") && ContainsSubstring("specimen.landmarks: 3."));
  record.alignment.landmarks[0].rejected = true;
  CHECK_THAT(judged(record), StartsWith("doubtful"));
}

}  // namespace
}  // namespace pellucid::testing

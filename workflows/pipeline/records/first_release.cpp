#include "workflows/pipeline/records/first_release.hpp"

namespace pellucid {
namespace {

struct ReleasedDefault {
  std::string_view key, cleared, mri, claire;
};

/// History: these never change.
constexpr auto kReleasedDefaults = std::to_array<ReleasedDefault>({
    {"export.atlas_resolution_um", "atlas", "atlas", "atlas"},
    {"export.density_um", "100", "100", "100"},
    {"export.format", "tiff", "tiff", "tiff"},
    {"export.resolution_um", "raw", "raw", "raw"},
    {"registration.affine", "true", "true", "false"},
    {"registration.beta", "0.03", "0.02", "0.0005"},
    {"registration.beta_divergence", "0", "0", "0.0001"},
    {"registration.beta_start", "none", "none", "1"},
    {"registration.continuation_tolerance", "0.1", "0.1", "0.1"},
    {"registration.correct_shading", "true", "false", "false"},
    {"registration.derivative_order", "2", "2", "8"},
    {"registration.destripe", "true", "false", "false"},
    {"registration.displacement_tolerance", "0.015", "0.008", "0.03"},
    {"registration.feature_structures", "[]", "[]", "[]"},
    {"registration.gradient_tolerance", "0.05", "0.05", "0.05"},
    {"registration.grid_size", "none", "none", "256"},
    {"registration.hessian", "lumped", "lumped", "gauss-newton"},
    {"registration.interpolation", "linear", "linear", "linear"},
    {"registration.jacobian_bound", "none", "none", "none"},
    {"registration.label_features", "true", "false", "false"},
    {"registration.levels", "auto", "auto", "1"},
    {"registration.log_offset", "0.8", "1", "2"},
    {"registration.max_forcing", "0.01", "0.01", "0.5"},
    {"registration.max_krylov_steps", "8", "6", "50"},
    {"registration.max_line_search_steps", "10", "10", "10"},
    {"registration.max_newton_steps", "35", "12", "50"},
    {"registration.preconditioner", "ShiftedInvA", "ShiftedInvA", "2LInvH0"},
    {"registration.preconditioner_beta_floor", "0", "0", "0.05"},
    {"registration.preconditioner_beta_switch", "none", "none", "0.5"},
    {"registration.preconditioner_tolerance", "0.001", "0.001", "0.001"},
    {"registration.regulariser_order", "2", "2", "1"},
    {"registration.resolution_um", "auto", "auto", "auto"},
    {"registration.similarity", "local-fit", "local-fit", "squared-difference"},
    {"registration.store_gradient", "true", "true", "false"},
    {"registration.time_steps", "2", "2", "4"},
    {"registration.velocity_spacing_um", "400", "500", "200"},
    {"registration.window_um", "400", "250", "500"},
    {"specimen.check_orientation", "true", "true", "true"},
    {"specimen.coverage", "whole", "whole", "whole"},
});

}  // namespace

std::set<std::string> defaulted_in_first_release(const Record& record, const std::string& preset) {
  std::set<std::string> keys;
  for (const auto& [key, cleared, mri, claire] : kReleasedDefaults) {
    const auto used = record.recipe.settings.find(std::string(key));
    const std::string_view usual = preset == "mri" ? mri : preset == "claire" ? claire : cleared;
    if (used != record.recipe.settings.end() && used->second == usual) keys.emplace(key);
  }
  return keys;
}

bool matches_without_sidecars(const std::string& digest, std::vector<std::filesystem::path> files) {
  while (!files.empty() && (files.back().extension() == ".json" || files.back().extension() == ".txt")) {
    files.pop_back();
    if (digest_files(files) == digest) return true;
  }
  return false;
}

}  // namespace pellucid

#include "solver/settings.hpp"

#include <algorithm>
#include <cmath>

namespace pellucid {

AlignSettings AlignSettings::of(Preset preset) {
  AlignSettings settings;
  settings.log_offset = 0.8;
  if (preset == Preset::kCleared) return settings;
  settings.correct_shading = false;
  settings.destripe = false;
  settings.label_features = false;
  settings.tissue_model = false;
  settings.unlike_contrast = false;
  settings.log_offset = preset == Preset::kMri ? 1 : 2;
  if (preset == Preset::kClaire) {
    settings.grid_size = 256;
    settings.affine = false;
  }
  return settings;
}

RegisterSettings RegisterSettings::of(Preset preset) {
  RegisterSettings settings;
  settings.labels_always_vote = preset != Preset::kCleared;
  if (preset == Preset::kClaire) {
    settings.preset_name = "claire";
    settings.similarity = Similarity::kSquaredDifference;
    settings.levels = 1;
    settings.beta = 5e-4;
    settings.beta_start = 1;
    settings.beta_divergence = 1e-4;
    settings.regulariser_order = 1;
    settings.preconditioner = {.kind = Preconditioner::kTwoLevelInvH0,
                               .inner_tolerance = 0.1,
                               .beta_floor = 0.05,
                               .beta_switch = 0.5};
    return settings;
  }
  settings.preset_name = preset == Preset::kMri ? "mri" : "cleared";
  settings.transport = {.time_steps = 2, .derivative_order = 2, .store_gradient = true};
  settings.max_newton_steps = preset == Preset::kMri ? 12 : 35;
  settings.max_krylov_steps = preset == Preset::kMri ? 6 : 5;
  settings.hessian = Hessian::kLumped;
  settings.max_forcing = 0.01;
  settings.displacement_tolerance = preset == Preset::kMri ? 0.008 : 0.012;
  settings.beta = preset == Preset::kMri ? 0.02 : 0.06;
  settings.velocity_spacing_um = preset == Preset::kMri ? 500 : 400;
  settings.window_um = preset == Preset::kMri ? 250 : 240;
  return settings;
}

double RegisterSettings::folding(double scale) { return std::sqrt(scale); }

double RegisterSettings::velocity_spacing_at(double voxel_um, double scale, bool unlike_contrast) const {
  // Images much finer than the velocity can place it more finely too. Unlike images take more voxels to.
  const double widest_um = velocity_spacing_um * scale / folding(scale);
  return std::clamp((unlike_contrast ? 4 : 2) * voxel_um, widest_um / 2, widest_um);
}

}  // namespace pellucid

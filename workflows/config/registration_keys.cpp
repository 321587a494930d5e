#include "workflows/config/keys.hpp"

namespace pellucid {

std::vector<Key> registration_keys(AlignSettings& align, RegisterSettings& registration) {
  using namespace bindings;
  std::vector<Key> keys;
  // Register builds on align, so a key that both steps read belongs to align.
  const auto align_key = [&](const std::string& name, const Binding& binding, const char* help) {
    keys.push_back({"registration." + name, binding, help, Redoes::kAlign});
  };
  const auto register_key = [&](const std::string& name, const Binding& binding, const char* help) {
    keys.push_back({"registration." + name, binding, help, Redoes::kRegister});
  };

  align_key("resolution_um", auto_or_number(align.resolution_um, 0.1, 10000, "µm"),
            "Voxel size of the solver's finest level. `auto` follows the images and the memory. With "
            "`local-fit`, finer levels than `auto` would choose are read from disk at each step.");
  align_key("grid_size", or_word("none", align.grid_size, whole(align.grid_size, 8, 8192)),
            "Solve on this many voxels along each axis of the atlas, without padding, as CLAIRE does. It "
            "overrides `resolution_um`.");
  align_key("correct_shading", boolean(align.correct_shading), "Divide out slow changes of brightness.");
  align_key("tissue_model", boolean(align.tissue_model),
            "Tell medium, bright labels, lesions and fluid from plain tissue, and keep gaps out of the fit.");
  align_key("contrast", choice(align.unlike_contrast, {{"unlike", true}, {"like", false}}),
            "Whether the specimen looks like the template. `like` lets the map follow finer detail.");
  align_key("destripe", boolean(align.destripe), "Remove a light sheet's stripes, where there are any.");
  align_key("affine", boolean(align.affine),
            "Find an affine map first. Without it, the specimen's box is laid on the atlas's.");
  align_key("log_offset", number(align.log_offset, 0.001, 100),
            "Images are compared as log(brightness + offset), where typical tissue has the brightness 1.");
  align_key("label_features", boolean(align.label_features),
            "Predict the specimen from the atlas's labels as well as from its template.");
  align_key("feature_structures", ids(align.feature_structures),
            "Up to three structures with a look of their own. By default, the atlas's fibre tracts and "
            "ventricles.");

  RegisterSettings& r = registration;
  register_key("similarity",
               choice(r.similarity, {{"local-fit", Similarity::kLocalFit},
                                     {"squared-difference", Similarity::kSquaredDifference}}),
               "`local-fit` predicts the specimen from the atlas in each neighbourhood. `squared-difference` "
               "needs like brightness.");
  register_key("levels", or_word("auto", r.levels, whole(r.levels, 1, 10)),
               "Number of grids, each half as fine as the next. `auto` starts at about 400 µm for a mouse.");
  register_key("beta", number(r.beta, 1e-9, 1e6),
               "Weight of the regulariser. Larger values give a smoother map.");
  register_key("beta_start", or_word("none", r.beta_start, number(r.beta_start, 1e-9, 1e6)),
               "Continuation: start from this weight, and divide it by 10 until it reaches `beta`.");
  register_key("beta_divergence", number(r.beta_divergence, 0, 1e6),
               "Weight of the penalty on the velocity's divergence, which changes volumes.");
  register_key("regulariser_order", whole(r.regulariser_order, 1, 3),
               "1 for an H¹ regulariser, 2 for H², 3 for H³.");
  register_key("jacobian_bound", or_word("none", r.jacobian_bound, number(r.jacobian_bound, 0.001, 0.999)),
               "Search for the smallest `beta` that keeps the Jacobian between this bound and its "
               "reciprocal, such as 0.25.");
  register_key("time_steps", whole(r.transport.time_steps, 1, 64),
               "Time steps of the semi-Lagrangian transport.");
  register_key("interpolation",
               choice(r.transport.interpolation,
                      {{"linear", Interpolation::kLinear}, {"cubic", Interpolation::kCubic}}),
               "Trilinear or cubic Lagrange interpolation.");
  register_key("derivative_order", choice(r.transport.derivative_order, {{"2", Index{2}}, {"8", Index{8}}}),
               "Order of the finite differences in the transport equations.");
  register_key("store_gradient", boolean(r.transport.store_gradient),
               "Keep the state's gradient in place of recomputing it. It takes more memory, and is faster "
               "only on small grids.");
  register_key("hessian",
               choice(r.hessian, {{"gauss-newton", Hessian::kGaussNewton},
                                  {"lumped", Hessian::kLumped},
                                  {"zero-velocity", Hessian::kZeroVelocity}}),
               "The last two leave the transport equations out of CG's steps. The gradient stays exact.");
  register_key("preconditioner",
               choice(r.preconditioner.kind, {{"ShiftedInvA", Preconditioner::kShiftedInvA},
                                              {"InvA", Preconditioner::kInvA},
                                              {"InvH0", Preconditioner::kInvH0},
                                              {"2LInvH0", Preconditioner::kTwoLevelInvH0}}),
               "The last three are CLAIRE's. The first is InvA plus the similarity's mean curvature.");
  register_key("preconditioner_tolerance", number(r.preconditioner.inner_tolerance, 1e-6, 1),
               "Tolerance of the CG within InvH0 and 2LInvH0, relative to the outer CG's.");
  register_key("preconditioner_beta_floor", number(r.preconditioner.beta_floor, 0, 1e6),
               "InvH0 and 2LInvH0 use at least this `beta`.");
  register_key("preconditioner_beta_switch",
               or_word("none", r.preconditioner.beta_switch, number(r.preconditioner.beta_switch, 1e-9, 1e6)),
               "Above this `beta`, InvA stands in for InvH0 and 2LInvH0.");
  register_key(
      "optimiser",
      choice(r.optimiser,
             {{"auto", Optimiser::kAuto}, {"builtin", Optimiser::kBuiltin}, {"petsc", Optimiser::kPetsc}}),
      "Who takes the Newton and Krylov steps. `petsc` follows `PETSC_OPTIONS`. `auto` is `petsc` for the "
      "preset `claire` in a build from source, and otherwise `builtin`.");
  register_key("max_newton_steps", whole(r.max_newton_steps, 1, 10000),
               "The most Newton steps for each level and `beta`.");
  register_key("max_krylov_steps", whole(r.max_krylov_steps, 1, 10000),
               "The most CG steps in a Newton step.");
  register_key("max_forcing", number(r.max_forcing, 0, 0.99),
               "CG's relative tolerance is the square root of the relative gradient, but at most this.");
  register_key("max_line_search_steps", whole(r.max_line_search_steps, 1, 100),
               "The most step lengths that the Armijo line search tries, each half the last.");
  register_key("gradient_tolerance", number(r.gradient_tolerance, 1e-9, 1),
               "With `squared-difference`: stop at this gradient, relative to that at zero velocity.");
  register_key("continuation_tolerance", number(r.continuation_tolerance, 1e-9, 1),
               "The same for the solves before the last.");
  register_key("displacement_tolerance", number(r.displacement_tolerance, 1e-9, 10, "voxels"),
               "With `local-fit`: end the finest level when a step moves the brain by less than this. At 100 "
               "and 50 µm, the unit is 400 µm (mouse) in place of a voxel, and below that it grows.");
  register_key(
      "velocity_spacing_um", number(r.velocity_spacing_um, 1, 10000, "µm"),
      "With `local-fit`: the spacing of the velocity's grid, for a mouse; it scales with the atlas's brain. "
      "Much finer images halve it.");
  register_key(
      "window_um", number(r.window_um, 1, 10000, "µm"),
      "With `local-fit`: the width of a neighbourhood, for a mouse; it scales with the atlas's brain.");
  register_key(
      "label_vote", choice(r.labels_always_vote, {{"auto", false}, {"always", true}}),
      "Whether the eight nearest atlas voxels vote on a label. With `auto`, the nearest alone decides "
      "unless the specimen's voxels are at most half as long as the atlas's.");
  return keys;
}

}  // namespace pellucid

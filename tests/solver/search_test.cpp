#include <fmt/format.h>

#include <fmt/ranges.h>

#include "phantom_brain.hpp"
#include "solver/operators/statistics.hpp"
#include "solver/search/affine_search.hpp"
#include "solver/search/edges.hpp"
#include "solver/search/landmarks.hpp"
#include "support/catch.hpp"

namespace pellucid::testing::phantom {
namespace {

/// A stack whose middle shows one place of the phantom.
struct View {
  Index3 shape;
  Real3 centre_um;  ///< in the atlas
  double size = 1;
  Real3 tilt{};

  double voxel_um() const { return 170 * size; }
  Affine specimen_from_atlas() const {
    const Real3 middle = Affine::scaling({voxel_um() / 2, voxel_um() / 2, voxel_um() / 2})(to_real(shape));
    return Affine{rotation(tilt), middle} * Affine::scaling({size, size, size}) *
           Affine::translation(centre_um).inverse();
  }

  AffineResult search(const AlignJob& job, double polarity = 1) const {
    Engine engine = test_engine();
    const Affine atlas_from_specimen = specimen_from_atlas().inverse();
    const Volume specimen = stack(engine, shape, voxel_um(), [&](const Real3& x) {
      return polarity * brightness_at(atlas_from_specimen(x)) + (polarity < 0 ? 2 : 0);
    });
    return search_affine(specimen, Field(engine, shape, 1), atlas(engine), ontology(), {}, job,
                         Log::silent());
  }

  /// At a place 2 mm from the middle.
  double error_um(const AffineResult& found) const {
    const Real3 place{centre_um[0], centre_um[1] + 1400, centre_um[2] + 1400};
    return distance_between(found.specimen_from_atlas.inverse()(specimen_from_atlas()(place)), place);
  }
};

AlignJob job_for(Coverage coverage) {
  AlignJob job;
  job.coverage = coverage;
  job.orientation = Orientation();
  job.check_orientation = false;
  return job;
}

TEST_CASE("Turned edges are the edges of the turned image", "[ranks]") {
  Engine engine = test_engine();
  const Matrix3 turn = rotation({0.4, -0.7, 0.2});
  const Real3 normal{0.6, 0, 0.8}, other = multiply(transpose(turn), normal);
  const auto tensor_of = [&](const Real3& n) {
    Fields components;
    for (const double value : kernels::traceless(n, n))
      components.emplace_back(engine, kAwkwardShapes[0], static_cast<float>(value));
    return components;
  };
  Fields edges = tensor_of(normal);
  pellucid::turn(edges, {turn}, only(Field(engine, kAwkwardShapes[0], 1)));
  CHECK(distance(edges, tensor_of(other)) < 1e-5);
  // ⟨a aᵀ - I/3, b bᵀ - I/3⟩ = (a·b)² - 1/3
  CHECK(mean(edge_product(tensor_of(normal), tensor_of({1, 0, 0}))) == Approx(0.36 - 1.0 / 3).margin(1e-6));
}

TEST_CASE("The search finds a whole brain at any size, tilt and polarity", "[slow]") {
  const auto [size, polarity] = GENERATE(std::pair{0.6, 1.0}, std::pair{3.8, -1.0});
  const View view{{88, 64, 72}, {7000, 4000, kMidlineUm}, size, {0.3, -0.35, 0.3}};
  const AffineResult found = view.search(job_for(Coverage::kWhole), polarity);
  CHECK(view.error_um(found) < 120);
  CHECK(found.doubts.empty());
}

TEST_CASE("The search finds a slab of a millimetre in any plane", "[slow]") {
  const View view =
      GENERATE(View{{6, 48, 60}, {9200, 4000, kMidlineUm}}, View{{80, 6, 60}, {7000, 3000, kMidlineUm}});
  CHECK(view.error_um(view.search(job_for(Coverage::kPartial))) < 200);
}

TEST_CASE("A piece that fits both hemispheres is doubted", "[slow]") {
  const View view{{80, 48, 5}, {7000, 4000, kMidlineUm + 2600}};
  AlignJob job = job_for(Coverage::kPartial);
  job.orientation.reset();
  CHECK_THAT(fmt::format("{}", fmt::join(view.search(job).doubts, " ")), ContainsSubstring("specimen.side"));
}

TEST_CASE("Landmarks outvote a wrong one", "[slow]") {
  const Affine truth = Affine::translation({500, -300, 100});
  std::vector<Correspondence> landmarks;
  for (const double along : {1000, 4000, 6000, 9000})
    landmarks.push_back({{along, 2000, 3000}, truth({along, 2000, 3000})});
  landmarks[2].atlas[1] += 3000;
  const Affine found = shifted_onto(landmarks, {});
  CHECK(distance_between(found.offset, truth.offset) < 1e-9);
  CHECK(landmark_weight(landmarks[2], found, 1) == 0);
  CHECK(landmark_support(landmarks, found, 1) == Approx(0.75));
}

}  // namespace
}  // namespace pellucid::testing::phantom

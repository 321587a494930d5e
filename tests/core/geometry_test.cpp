#include <random>
#include <set>

#include "core/files/nifti_header.hpp"
#include "core/geometry/orientation.hpp"
#include "core/ontology.hpp"
#include "core/runtime/error.hpp"
#include "support/catch.hpp"

namespace pellucid {

TEST_CASE("tiles cover a box once") {
  const Tiling tiling{{{1, 2, 3}, {8, 13, 16}}, {3, 4, 5}};
  std::vector<int> visits(tiling.whole.count());
  for (Index number = 0; number < tiling.count(); ++number) {
    const Box tile = tiling.tile(number);
    for (Index z = tile.begin[0]; z < tile.end[0]; ++z) {
      for (Index y = tile.begin[1]; y < tile.end[1]; ++y) {
        for (Index x = tile.begin[2]; x < tile.end[2]; ++x) ++visits.at(tiling.whole.offset({z, y, x}));
      }
    }
  }
  CHECK(visits == std::vector<int>(7 * 11 * 13, 1));
}

TEST_CASE("a qform holds the half-angle quaternion of its rotation, whatever the voxels and the handedness") {
  std::mt19937 random(2);
  std::normal_distribution<double> any;
  for (int trial = 0; trial < 100; ++trial) {
    Real3 axis{any(random), any(random), any(random)};
    const double length = std::hypot(axis[0], axis[1], axis[2]), angle = 3.14 * trial / 99;
    for (double& part : axis) part /= length;
    const double handedness = trial % 2 == 0 ? 1 : -1;
    const Affine turn{rotation({angle * axis[0], angle * axis[1], angle * axis[2]})};
    const auto qform = nifti::Qform::nearest_to((turn * Affine::scaling({0.5, 3, 40 * handedness})).linear);
    CHECK(qform.handedness == handedness);
    const Matrix3 directions = (turn * Affine::scaling({1, 1, handedness})).linear;
    for (int i = 0; i < 3; ++i) {
      CHECK(qform.quaternion[i] == Approx(std::sin(angle / 2) * axis[i]).margin(1e-9));
      CHECK(distance_between(qform.directions()[i], directions[i]) < 1e-8);
    }
  }
}

TEST_CASE("an affine map built from known stretches gives them back, and its inverse undoes it") {
  std::mt19937 random(1);
  std::uniform_real_distribution<double> any(-2, 2);
  const auto triple = [&] { return Real3{any(random), any(random), any(random)}; };
  for (int trial = 0; trial < 20; ++trial) {
    const Affine map = Affine{rotation(triple()), triple()} * Affine::scaling({0.6, 1.7, 1.1}) *
                       Affine{rotation(triple()), {}};
    const Real3 point = triple(), expected{1.7, 1.1, 0.6};
    for (int axis = 0; axis < 3; ++axis) {
      CHECK(singular_values(map.linear)[axis] == Approx(expected[axis]));
      CHECK(map.inverse()(map(point))[axis] == Approx(point[axis]));
    }
  }
}

TEST_CASE("orientation codes name the side where each axis starts") {
  std::set<std::string> codes;
  for (const Orientation& orientation : Orientation::all()) codes.insert(orientation.code());
  CHECK(codes.size() == 48);
  // Pages start inferior, rows anterior, columns right: the atlas's corner is on the last page and column.
  const Orientation orientation("IAR");
  CHECK(orientation.stack_from_anatomical({5, 7, 9})({2, 0, 0}) == Real3{4, 2, 8});
  CHECK(orientation.to_anatomical(Index3{5, 7, 9}) == Index3{7, 5, 9});
  CHECK(orientation.mirrored().code() == "ial");
  for (const char* wrong : {"", "as", "aps", "asx", "asll"}) CHECK_THROWS_AS(Orientation(wrong), InputError);
}

TEST_CASE("an ontology lists parents first and refuses broken trees") {
  const auto structure = [](Label id, Label parent) { return Structure{id, parent, "", "", {}}; };
  const Ontology ontology({structure(614454277, 8), structure(8, 997), structure(997, 0), structure(9, 997)});
  CHECK(ontology.index_of(614454277) == 2);
  CHECK(ontology.within(614454277, 997));
  CHECK_FALSE(ontology.within(9, 8));
  CHECK_THROWS_AS(Ontology({structure(1, 2), structure(2, 1)}), InputError);
  CHECK_THROWS_AS(Ontology({structure(1, 0), structure(1, 0)}), InputError);
  CHECK_THROWS_AS(Ontology({structure(1, 5)}), InputError);
}

}  // namespace pellucid

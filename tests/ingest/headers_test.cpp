#include <fstream>
#include <random>

#include "core/runtime/error.hpp"
#include "ingest/atlas/ontology_file.hpp"
#include "ingest/folder/plane_names.hpp"
#include "ingest/reader/header_values.hpp"
#include "support/catch.hpp"
#include "support/support.hpp"

namespace pellucid {
namespace {

using Names = std::vector<std::string>;

/// The pattern's {0} is the plane, and its {1} the channel.
Names plane_names(const std::string& pattern, Range planes, int channel = 0) {
  Names names;
  for (Index z = planes.begin; z < planes.end; ++z)
    names.push_back(fmt::format(fmt::runtime(pattern), z, channel));
  return names;
}

std::vector<Names> sorted_series(Names names) {
  std::shuffle(names.begin(), names.end(), std::mt19937(1));
  std::vector<Names> all;
  for (const PlaneSeries& series : sort_plane_names(names).series) {
    check_numbering(series, "folder", Log::silent());
    all.emplace_back();
    for (const PlaneSeries::Member& member : series.members) all.back().push_back(member.name);
  }
  return all;
}

Names joined(Names first, const Names& second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

TEST_CASE("Channels in a folder are kept apart, and planes go by number") {
  const std::string pattern =
      GENERATE("{1}_{0}.tif", "{0}_{1}.tif", "b7_C0{1}_Z{0:04}.ome.tif", "img_z{0}c{1}.tiff", "ch{1}/{0}.png",
               "{0}/ch{1}.tif", "m2.{1}.{0:03}.tif", "s_{0}0_w{1}_10x.tif");
  const Index depth = GENERATE(3, 12, 120);
  const Names first = plane_names(pattern, {0, depth}, 1);
  const Names second = plane_names(pattern, {0, depth}, 2);
  CAPTURE(pattern, depth);
  CHECK(sorted_series(first) == std::vector<Names>{first});
  CHECK(sorted_series(joined(first, second)) == std::vector<Names>{first, second});
}

TEST_CASE("Channels that share one running number are not interleaved") {
  Names odd;
  Names even;
  for (int i = 0; i < 40; i += 2) {
    even.push_back(fmt::format("img_{:03}_488.tif", i));
    odd.push_back(fmt::format("img_{:03}_561.tif", i + 1));
  }
  CHECK(sorted_series(joined(odd, even)) == std::vector<Names>{even, odd});
}

TEST_CASE("Positions and time stamps in names do not make channels") {
  Names stamped;
  Names positions;
  for (int z = 0; z < 50; ++z) {
    stamped.push_back(fmt::format("10-{:02}-{:02}_Z{:03}.tif", 7 * z / 60, 7 * z % 60, z));
    positions.push_back(fmt::format("brain_{:.2f}um.tif", 90 + 2.5 * z));
  }
  CHECK(sorted_series(stamped) == std::vector<Names>{stamped});
  CHECK(sorted_series(positions) == std::vector<Names>{positions});
}

TEST_CASE("Gaps and duplicates are named") {
  CHECK_THROWS_WITH(sorted_series(joined(plane_names("p{0}.tif", {1, 9}), plane_names("p{0}.tif", {12, 20}))),
                    ContainsSubstring("9 to 11") && ContainsSubstring("'p8.tif' and 'p12.tif'"));
  CHECK_THROWS_WITH(sorted_series(joined(plane_names("p{0}.tif", {1, 9}), {"p04.TIFF"})),
                    ContainsSubstring("p04.TIFF") && ContainsSubstring("p4.tif"));
}

TEST_CASE("Units are known however they are spelt") {
  for (const char* unit : {"um", "µm", "μm", "\\u00B5m", "\xb5m", "Microns", " micrometre ", "micrometers"}) {
    CAPTURE(unit);
    CHECK(micrometres_per(unit) == 1);
  }
  CHECK(micrometres_per("millimeter") == 1000);
  for (const char* unit : {"", "pixel", "inch", "ms"}) CHECK(micrometres_per(unit) == 0);
}

TEST_CASE("Each orientation is the nearest to its own directions, tilted") {
  const Matrix3 tilt = rotation({0.3, -0.2, 0.25});
  for (const Orientation& orientation : Orientation::all()) {
    Matrix3 directions{};
    for (int axis = 0; axis < 3; ++axis) {
      const std::size_t start = std::string_view("lrpais").find(orientation.code()[axis]);
      directions[axis][start / 2] = (start % 2 == 0 ? 1 : -1) * (1 + 10 * axis);
      directions[axis] = multiply(tilt, directions[axis]);
    }
    CHECK(nearest_orientation(directions) == orientation);
  }
  CHECK_FALSE(nearest_orientation({}));
}

std::string ontology_of(const std::string& text) {
  const testing::ScratchFolder folder;
  std::ofstream(folder / "regions") << text;
  std::string listed;
  const Ontology ontology = read_ontology(folder / "regions", Log::silent());
  for (const Structure& s : ontology.structures()) {
    listed += fmt::format("{}<{} {} '{}' {:02x}{:02x}{:02x};", s.id, s.parent_id, s.acronym, s.name, s.rgb[0],
                          s.rgb[1], s.rgb[2]);
  }
  return listed;
}

TEST_CASE("One ontology in every layout") {
  const std::string text = GENERATE(
      R"({"msg": [{"id": 997, "acronym": "root", "name": "All", "color_hex_triplet": "FFFFFF", "parent_structure_id": null,
          "children": [{"id": 614454277, "acronym": "NA", "name": "Aé, b", "color_hex_triplet": "019399"}]}]})",
      R"([{"id": 614454277, "acronym": "NA", "name": "Aé, b", "structure_id_path": [997, 614454277], "rgb_triplet": [1, 147, 153]},
          {"id": 997, "acronym": "root", "name": "All", "structure_id_path": [997], "rgb_triplet": [255, 255, 255]}])",
      "id,name,acronym,structure_id_path,color_hex_triplet\n0,void,void,,0\n997,All,root,/997/,FFFFFF\n"
      "614454277,\"Aé, b\",NA,/997/614454277/,19399\n",
      "My atlas\r\nID;Name;Acronym;Parent ID;R;G;B\r\n997;All;root;-1;255;255;255\r\n614454277;A\xe9, "
      "b;NA;997,0;1;147;153\r\n",
      "identifier,parent_identifier,annotation_value,name,abbreviation,color_hex_triplet\n"
      "1,,997,All,root,#FFFFFF\n2,1.0,614454277,\"Aé, b\",NA,#019399\n");
  CHECK(ontology_of(text) == "997<0 root 'All' ffffff;614454277<997 NA 'Aé, b' 019399;");
}

TEST_CASE("A faulty ontology is refused with the place of the fault") {
  const auto [text, cause] = GENERATE(table<std::string, std::string>({
      {"id,name\n1,a\n2.5,b\n", "line 3"},
      {"id,name\n4294967296,a\n", "line 2"},
      {"id,name\n1,a\n6.14454E+08,b\n", "line 3"},
      {"id,name\n1,a\n1,b\n", "twice"},
      {"id,name,parent_id\n1,a,2\n2,b,1\n", "parent"},
      {"id,name\n", "no structures"},
      {R"([{"id": 1}, {"name": "b"}])", "structure 2 ('b')"},
      {R"([{"id": 1},)", "line 1"},
      {std::string(100000, '['), "nested"},
  }));
  CHECK_THROWS_AS(ontology_of(text), InputError);
  CHECK_THROWS_WITH(ontology_of(text), ContainsSubstring(cause) && ContainsSubstring("regions"));
}

}  // namespace
}  // namespace pellucid

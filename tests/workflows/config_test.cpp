#include <random>

#include "core/files/atomic_file.hpp"
#include "support/catch.hpp"
#include "support/support.hpp"
#include "workflows/config/documents.hpp"
#include "workflows/config/keys.hpp"

namespace pellucid {
namespace {

constexpr const char* kLeast = "specimen:\n  path: slices\natlas:\n  name: allen_mouse_25um\n";

struct Loader {
  testing::ScratchFolder folder;

  std::vector<Config> all(const std::string& yaml, const std::vector<std::string>& overrides = {}) const {
    write_file(folder / "brain.yaml", yaml);
    return load_configs(folder / "brain.yaml", overrides);
  }
  Config operator()(const std::string& more, const std::vector<std::string>& overrides = {}) const {
    return all(kLeast + more, overrides).at(0);
  }
};

TEST_CASE("Paths start from the file, and those of --set from the working folder") {
  const Loader load;
  const Config config =
      load("channels:\n  a: red/\n  b: {path: /all.tif, channel: 2}\n", {"channels.c=blue"});
  CHECK(config.specimen.image.path == load.folder / "slices");
  CHECK(config.output == load.folder / "results");
  CHECK(config.specimen.name == "brain");
  CHECK(config.channels.at("a").path == load.folder / "red");
  CHECK(config.channels.at("b").path == "/all.tif");
  CHECK(config.channels.at("b").channel == "2");
  CHECK(config.channels.at("c").path == "blue");
}

TEST_CASE("--set takes plain text, lists, and nothing for the default") {
  const Loader load;
  CHECK(load("", {"specimen.path=a: b #c"}).specimen.image.path == "a: b #c");
  const std::vector both{VolumeFormat::kTiff, VolumeFormat::kOmeZarr};
  CHECK(load("", {"export.labels=[tiff, ome-zarr]"}).exports.labels == both);
  CHECK(load("", {"export.labels=TIFF,ome-zarr"}).exports.labels == both);
  CHECK(load("", {"export.labels=[]"}).exports.labels.empty());
  CHECK(load("export: {density_um: 7}\n", {"export.density_um="}).exports.density_um == 100);
  CHECK(load("channels: {a: x, b: y}\n", {"channels.a="}).channels.size() == 1);
}

TEST_CASE("A key overrides its preset wherever it stands") {
  const Config config = Loader()("registration:\n  resolution_um: 77\n  preset: claire\n");
  CHECK(config.align.resolution_um == 77);
  CHECK(settings_of(config, Redoes::kRegister) !=
        settings_of(Loader()("registration: {resolution_um: 77}\n"), Redoes::kRegister));
}

TEST_CASE("Mistakes are named with their line and their cure") {
  const auto [yaml, expected] = GENERATE(table<std::string, std::string>({
      {"ouput: x\n", "line 5: there is no key 'ouput'. Did you mean 'output'?"},
      {"export:\n\n  lables: [tiff]\n",
       "line 7: there is no key 'export.lables'. Did you mean 'export.labels'?"},
      {"registration:\n  resolution: 5\n", "Did you mean 'registration.resolution_um'?"},
      {"threads: 4\n", "Did you mean 'resources.threads'?"},
      {"banana: 4\n", "`pellucid keys` lists them all"},
      {"output: a\noutput: b\n", "line 6: 'output' is given twice"},
      {"resources: {threads: 2.5}\n", "must be auto, or a whole number from 1 to 1024"},
      {"resources: {memory_gb: nan}\n", "resources.memory_gb is 'nan'"},
      {"  voxel_size_um: [5, 0,5, 0,5]\n",
       "line 5: atlas.voxel_size_um is [5, 0, 5, 0, 5], but must be a list of 3"},
      {"  voxel_size_um: [5, -1, 1]\n", "from 0.001 to 100000 µm"},
      {"  orientation: sas\n", "one of a/p"},
      {"export: tiff\n", "takes indented lines"},
      {"export:\n\tlabels: tiff\n", "Indent with plain spaces"},
      {"channels: {../up: x}\n", "no slash"},
      {"channels: {a: x}\npoints: {A: y}\n", "'A' is used twice"},
      {"export: {atlas_space: [cfos]}\n", "nor one of `channels`"},
      {"---\noutput: x\n", "a second YAML document"},
      {"channels: &loop {a: *loop}\n", "nests too deeply"},
      {"specimens: [a, b]\n", "a name for each specimen"},
      {"specimens: {store: {path: a}}\n", "'store' is taken"},
      {"specimens:\n  a: {output: b}\n", "line 6: all specimens of a study share one 'output'"},
  }));
  const Loader load;
  CHECK_THROWS_AS(load(yaml), InputError);
  CHECK_THROWS_WITH(load(yaml), ContainsSubstring(expected));
}

TEST_CASE("A table or a stray comma is no configuration") {
  const std::string text =
      GENERATE("\"z\",\"y\",\"x\"\n1,2,3\n", "z,y,x\n1,2,3\n", ", a", "{output: a}, b", "");
  CHECK_THROWS_AS(Loader().all(text), InputError);
  CHECK_THROWS_AS(Loader()("", {"export.labels=[tiff],hdf5"}), InputError);
  CHECK_NOTHROW(Loader()("---\n"));
}

TEST_CASE("A specimen of a study overrides the shared keys, and --set overrides both") {
  const Loader load;
  const std::string study = std::string(kLeast) + R"(export: {density_um: 50, ants: true}
specimens:
  first: &first {path: one, coverage: left}
  second: {<<: *first, path: two, export: {density_um: 60}}
)";
  const std::vector<Config> configs = load.all(study, {"export.ants=no", "specimens.first.group=sham"});
  REQUIRE(configs.size() == 2);
  CHECK(configs[0].exports.density_um == 50);
  CHECK(configs[0].specimen.group == "sham");
  CHECK(configs[1].exports.density_um == 60);
  CHECK(configs[1].specimen.coverage == Coverage::kLeft);
  CHECK(configs[1].specimen.image.path == load.folder / "two");
  CHECK(configs[1].output == load.folder / "results" / "second");
  CHECK_FALSE(configs[1].exports.ants);
}

TEST_CASE("Every preset's resolved settings read back unchanged") {
  const Loader load;
  const std::string preset = GENERATE("cleared", "mri", "claire");
  const std::string resolved = resolved_yaml(
      load("channels: {'a, b': {path: \"it's: {é} #1\", channel: '*C01*'}}\n",
           {"registration.preset=" + preset, "specimen.initial_affine=[[1,0,0,5],[0,1,0,-6],[0,0,1,7.5]]"}));
  const Config again = load.all(resolved).at(0);
  CHECK(again.channels.at("a, b").path == load.folder / "it's: {é} #1");
  CHECK(resolved_yaml(again) == resolved);
}

TEST_CASE("Each key of the solver counts for align or for register") {
  Config config;
  for (const Key& key : keys_of(config)) {
    INFO(key.name);
    if (key.name.starts_with("registration.")) CHECK(key.redoes != Redoes::kNamedSteps);
    if (key.name.starts_with("resources.")) CHECK(key.redoes == Redoes::kNamedSteps);
  }
}

TEST_CASE("A garbled configuration is read or refused as the user's mistake") {
  const Loader load;
  const std::string sound = resolved_yaml(load("channels: {a: {path: x, channel: 1}}\n"));
  const std::string marks = ":-[]{},&*!|>'\"%#\n\t ?0a\xff";
  std::mt19937 random(7);
  int refused = 0;
  for (int trial = 0; trial < 200; ++trial) {
    std::string yaml = sound;
    for (int edit = 0; edit < 2; ++edit) yaml[random() % yaml.size()] = marks[random() % marks.size()];
    try {
      load.all(yaml);
    } catch (const InputError&) {
      ++refused;
    }
  }
  CHECK(refused > 100);
}

}  // namespace
}  // namespace pellucid

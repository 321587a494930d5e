#include "export/study/study_page.hpp"

#include <fstream>
#include <nlohmann/json.hpp>

#include "core/files/atomic_file.hpp"
#include "core/runtime/error.hpp"
#include "core/text/text.hpp"
#include "export/marking/warranty_text.hpp"
#include "export/report/page.hpp"
#include "export/study/map_sampler.hpp"
#include "report_assets.hpp"

namespace pellucid::study {
namespace {

using Json = nlohmann::json;

/// With the digits that a figure can use, which keeps the page small. NaN becomes null.
Json shortened(const auto& values) {
  Json list = Json::array();
  for (const double value : values)
    list.push_back(std::isfinite(value) ? Json(parse_number(fmt::format("{:.5g}", value)).value_or(0))
                                        : Json());
  return list;
}

Json describe_animals(const Study& study, const std::vector<Oddness>& oddness, const MapPictures& pictures) {
  Json animals = Json::array();
  for (std::size_t i = 0; i < study.animals.size(); ++i) {
    const Animal& animal = study.animals[i];
    animals.push_back({{"name", animal.specimen.name},
                       {"group", animal.specimen.group},
                       {"verdict", animal.judgement.verdict},
                       {"reasons", animal.judgement.reasons},
                       {"channelsOff", animal.judgement.channels_off},
                       {"outlier", oddness[i].is_outlier()},
                       {"oddness", oddness[i].times_usual},
                       {"oddestMeasure", oddness[i].measure},
                       {"thumbnail", pictures.thumbnails[i]}});
  }
  return animals;
}

Json describe_measure(const TestedMeasure& tested) {
  const Observations& observed = tested.variable.observed;
  Json values = Json::array(), tests = Json::array();
  for (Index place = 0; place < observed.places(); ++place) {
    const bool any = !std::ranges::all_of(observed.at(place), [](float value) { return std::isnan(value); });
    values.push_back(any ? shortened(observed.at(place)) : Json());
  }
  for (const Differences& found : tested.differences)
    tests.push_back(
        {{"ratio", shortened(found.log2_ratio)}, {"p", shortened(found.p)}, {"q", shortened(found.q)}});
  Json shares = Json::object();
  for (std::size_t place = 0; place < tested.restrictions.size(); ++place) {
    if (const float share = tested.restrictions[place].share; share < 1)
      shares[std::to_string(place)] = static_cast<int>(100 * share);
  }
  return {{"name", tested.variable.name},
          {"unit", tested.measure.quantity->unit},
          {"values", std::move(values)},
          {"commonPercent", std::move(shares)},
          {"tests", std::move(tests)}};
}

Json describe_maps(const Study& study, const MapPictures& pictures) {
  Json maps = Json::array();
  for (const MapPictures::Map& map : pictures.maps)
    maps.push_back({{"name", map.name},
                    {"brightest", map.brightest},
                    {"means", map.means},
                    {"ratios", map.ratios},
                    {"q", map.q}});
  return {{"rows", study.map_grid.shape[1]},     {"columns", study.map_grid.shape[2]},
          {"positionsUm", pictures.sections_um}, {"atlas", pictures.atlas},
          {"structures", pictures.structures},   {"maps", std::move(maps)}};
}

}  // namespace

void write_study_page(const Study& study, const std::vector<TestedMeasure>& tested,
                      const std::vector<Oddness>& oddness, const std::vector<std::string>& cautions,
                      std::span<const marking::Warranty> warranties, const MapPictures& pictures,
                      const std::string& program_version, const std::filesystem::path& output) {
  Json data{{"animals", describe_animals(study, oddness, pictures)},
            {"groups", study.groups},
            {"members", study.members},
            {"pairs", study.paired_groups},
            {"fewestAnimals", kFewestAnimals},
            {"significantQ", kSignificantQ},
            {"cautions", cautions},
            {"structures", report::describe_structures(study.atlas.ontology())},
            {"sections", describe_maps(study, pictures)}};
  for (const RegionRows::Row& row : study.rows.rows()) {
    if (row.id < 0) data["structures"].push_back(report::describe_own_region(row.id, row.name));
  }
  const std::map<std::string_view, std::string> parts{
      {"version", escape_markup(program_version)},
      {"smoothing_um", fmt::format("{:g}", MapSampler::kSmoothing * study.map_grid.spacing_um[0])},
      {"warranties", marking::warranties_html(warranties)},
      {"checks", marking::methods_html(warranties)},
      {"style", std::string(report::kStyle).append(report::kStudyStyle)},
      {"script", std::string(report::kStudyScript)}};

  // The measures grow with the animals, so they go to the file one by one.
  constexpr std::string_view kDataPlace = "{{data}}";
  const std::size_t place = report::kStudyPage.find(kDataPlace);
  std::string others = report::script_text(data);
  others.pop_back();
  AtomicFile file(output);
  std::ofstream page(file.path(), std::ios::binary);
  page << report::fill_page(report::kStudyPage.substr(0, place), parts) << others << R"(,"measures":[)";
  for (const TestedMeasure& each : tested)
    page << (&each == tested.data() ? "" : ",") << report::script_text(describe_measure(each));
  page << "]}" << report::fill_page(report::kStudyPage.substr(place + kDataPlace.size()), parts);
  page.close();
  if (!page) throw system_failure("write", output);
  file.publish();
}

}  // namespace pellucid::study

#include "export/study/study_page.hpp"

#include <fstream>
#include <nlohmann/json.hpp>

#include "core/files/atomic_file.hpp"
#include "core/runtime/error.hpp"
#include "core/text/text.hpp"
#include "export/figures/sections.hpp"
#include "export/marking/warranty_text.hpp"
#include "export/report/page.hpp"
#include "export/statistics/two_groups.hpp"
#include "export/study/description.hpp"
#include "export/study/page_pictures.hpp"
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

Json describe_animals(const PageContents& contents, int threads) {
  const Cohort& cohort = contents.comparison.cohort;
  const std::vector<std::string> thumbnails =
      contents.study == nullptr ? std::vector<std::string>() : thumbnails_of(*contents.study, threads);
  Json animals = Json::array();
  for (Index i = 0; i < cohort.size(); ++i) {
    const Oddness& oddness = contents.oddness[i];
    animals.push_back({{"name", cohort.subjects[i].name},
                       {"group", cohort.group_of[i]},
                       {"traits", cohort.traits_of(i)},
                       {"verdict", cohort.subjects[i].verdict},
                       {"outlier", oddness.is_outlier()},
                       {"oddness", oddness.times_usual},
                       {"oddestMeasure", oddness.measure}});
    if (contents.study == nullptr) continue;
    const Animal& animal = contents.study->animals[i];
    animals.back().update({{"reasons", animal.judgement.reasons},
                           {"channelsOff", animal.judgement.channels_off},
                           {"report", animal.report.string()},
                           {"thumbnail", thumbnails[i]}});
  }
  return animals;
}

Json describe_rows(const Comparison& comparison, const Study* study) {
  const std::vector<bool> usual = figures::usual_regions(comparison.regions, comparison.family_rows());
  Json regions = Json::array();
  for (const Region& region : comparison.regions) {
    const std::size_t row = regions.size();
    const bool has_colour = study != nullptr && row < study->atlas.ontology().structures().size();
    regions.push_back(
        {region.id ? Json(*region.id) : Json(), region.label(),
         region.name == region.label() ? "" : region.name,
         has_colour ? Json(study->atlas.ontology().structures()[row].rgb) : Json(report::kOwnRegionRgb),
         usual[row]});
  }
  return regions;
}

Json describe_measure(const Comparison& comparison, const TestedMeasure& tested) {
  const Observations& observed = tested.variable.observed;
  Json values = Json::array(), tests = Json::array();
  for (Index place = 0; place < observed.places(); ++place) {
    const bool any = !std::ranges::all_of(observed.at(place), [](float value) { return std::isnan(value); });
    values.push_back(any && comparison.places.family[place] ? shortened(observed.at(place)) : Json());
  }
  for (const Differences& found : tested.differences) {
    std::vector<double> low(found.p.size(), NAN), high = low;
    for (std::size_t place = 0; place < low.size(); ++place) {
      if (std::isnan(found.p[place] + found.log2_ratio[place])) continue;
      const double margin = found.estimates[place].margin();
      low[place] = found.estimates[place].effect - margin;
      high[place] = found.estimates[place].effect + margin;
    }
    tests.push_back({{"ratio", shortened(found.log2_ratio)},
                     {"low", shortened(low)},
                     {"high", shortened(high)},
                     {"p", shortened(found.p)},
                     {"q", shortened(found.q)}});
  }
  Json shares = Json::object();
  for (std::size_t place = 0; place < tested.restrictions.size(); ++place) {
    if (const float share = tested.restrictions[place].share; share < 1)
      shares[std::to_string(place)] = static_cast<int>(100 * share);
  }
  return {{"name", tested.variable.name},
          {"unit", tested.unit()},
          {"isOfInterest", comparison.is_of_interest(tested)},
          {"isCount", !tested.variable.per_cell.empty()},
          {"levels", shortened(tested.levels)},
          {"values", std::move(values)},
          {"commonPercent", std::move(shares)},
          {"tests", std::move(tests)}};
}

Json describe_clusters(const Study& study, const std::vector<FoundCluster>& clusters) {
  Json all = Json::array();
  for (const FoundCluster& each : clusters) {
    all.push_back({{"map", each.measure},
                   {"term", each.term},
                   {"number", each.number},
                   {"p", each.p},
                   {"volume", each.volume_mm3},
                   {"ratio", each.log2_ratio},
                   {"position", figures::describe_position(each.peak_um[0], study.plan.request.bregma_um)},
                   {"side", study.cohort().side_names()[each.peak_cell % 2]},
                   {"regions", describe_regions(study, each)}});
  }
  return all;
}

}  // namespace

void write_study_page(const PageContents& contents, const std::filesystem::path& output,
                      const Context& context) {
  const Comparison& comparison = contents.comparison;
  const Cohort& cohort = comparison.cohort;
  Json data{{"animals", describe_animals(contents, context.threads)},
            {"leftOut", comparison.request.left_out},
            {"unfinished", comparison.request.unfinished},
            {"totals", std::map(comparison.totals.begin(), comparison.totals.end())},
            {"groups", cohort.groups},
            {"members", cohort.members},
            {"traits", cohort.trait_names()},
            {"model", comparison.design.formula},
            {"terms", describe_terms(comparison)},
            {"sides", cohort.side_names()},
            {"hasSide", comparison.has_side},
            {"referenceSide", cohort.reference_side()},
            {"fewestAnimals", kFewestAnimals},
            {"significant", kSignificant},
            {"cautions", comparison.cautions},
            {"regions", describe_rows(comparison, contents.study)}};
  if (contents.study != nullptr) {
    data["sections"] = describe_sections(*contents.study, *contents.maps);
    data["clusters"] = comparison.request.permutations.count > 0
                           ? describe_clusters(*contents.study, contents.maps->clusters)
                           : Json();
  }
  std::string references;
  for (const std::string& each : contents.methods.references)
    references += fmt::format("<li>{}</li>", escape_markup(each));
  const std::map<std::string_view, std::string> parts{
      {"version", escape_markup(contents.program_version)},
      {"methods", escape_markup(contents.methods.paragraph)},
      {"references", references},
      {"warranties", marking::warranties_html(contents.warranties)},
      {"checks", marking::methods_html(contents.warranties)},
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
  for (const TestedMeasure& each : comparison.measures)
    page << (&each == comparison.measures.data() ? "" : ",")
         << report::script_text(describe_measure(comparison, each));
  page << "]}" << report::fill_page(report::kStudyPage.substr(place + kDataPlace.size()), parts);
  page.close();
  if (!page) throw system_failure("write", output);
  file.publish();
}

}  // namespace pellucid::study

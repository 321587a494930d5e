#include "export/measures/summary_structures.hpp"

#include <algorithm>
#include <array>

namespace pellucid {
namespace {

/// The Allen Institute's structure set 167587189 (Wang et al. 2020), which its ontology's file does not mark.
// clang-format off
constexpr auto kSummaryStructures = std::to_array<std::pair<Index, std::string_view>>({
    {184, "FRP"}, {985, "MOp"}, {993, "MOs"}, {353, "SSp-n"}, {329, "SSp-bfd"}, {337, "SSp-ll"},
    {345, "SSp-m"}, {369, "SSp-ul"}, {361, "SSp-tr"}, {182305689, "SSp-un"}, {378, "SSs"}, {1057, "GU"},
    {677, "VISC"}, {1011, "AUDd"}, {1002, "AUDp"}, {1027, "AUDpo"}, {1018, "AUDv"}, {402, "VISal"},
    {394, "VISam"}, {409, "VISl"}, {385, "VISp"}, {425, "VISpl"}, {533, "VISpm"}, {312782574, "VISli"},
    {312782628, "VISpor"}, {39, "ACAd"}, {48, "ACAv"}, {972, "PL"}, {44, "ILA"}, {723, "ORBl"},
    {731, "ORBm"}, {746, "ORBvl"}, {104, "AId"}, {111, "AIp"}, {119, "AIv"}, {894, "RSPagl"}, {879, "RSPd"},
    {886, "RSPv"}, {312782546, "VISa"}, {417, "VISrl"}, {541, "TEa"}, {922, "PERI"}, {895, "ECT"},
    {507, "MOB"}, {151, "AOB"}, {159, "AON"}, {589, "TT"}, {814, "DP"}, {961, "PIR"}, {619, "NLOT"},
    {639, "COAa"}, {647, "COAp"}, {788, "PAA"}, {566, "TR"}, {382, "CA1"}, {423, "CA2"}, {463, "CA3"},
    {726, "DG"}, {982, "FC"}, {19, "IG"}, {918, "ENTl"}, {926, "ENTm"}, {843, "PAR"}, {1037, "POST"},
    {1084, "PRE"}, {502, "SUB"}, {484682470, "ProS"}, {589508447, "HATA"}, {484682508, "APr"}, {583, "CLA"},
    {952, "EPd"}, {966, "EPv"}, {131, "LA"}, {295, "BLA"}, {319, "BMA"}, {780, "PA"}, {672, "CP"},
    {56, "ACB"}, {998, "FS"}, {754, "OT"}, {250, "LSc"}, {258, "LSr"}, {266, "LSv"}, {310, "SF"},
    {333, "SH"}, {23, "AAA"}, {292, "BA"}, {536, "CEA"}, {1105, "IA"}, {403, "MEA"}, {1022, "GPe"},
    {1031, "GPi"}, {342, "SI"}, {298, "MA"}, {564, "MS"}, {596, "NDB"}, {581, "TRS"}, {351, "BST"},
    {287, "BAC"}, {629, "VAL"}, {685, "VM"}, {718, "VPL"}, {725, "VPLpc"}, {733, "VPM"}, {741, "VPMpc"},
    {563807435, "PoT"}, {414, "SPFm"}, {422, "SPFp"}, {609, "SPA"}, {1044, "PP"}, {475, "MG"}, {170, "LGd"},
    {218, "LP"}, {1020, "PO"}, {1029, "POL"}, {325, "SGN"}, {255, "AV"}, {127, "AM"}, {64, "AD"},
    {1120, "IAM"}, {1113, "IAD"}, {155, "LD"}, {59, "IMD"}, {362, "MD"}, {366, "SMT"}, {1077, "PR"},
    {149, "PVT"}, {15, "PT"}, {181, "RE"}, {560581559, "Xi"}, {189, "RH"}, {599, "CM"}, {907, "PCN"},
    {575, "CL"}, {930, "PF"}, {560581563, "PIL"}, {262, "RT"}, {27, "IGL"}, {563807439, "IntG"},
    {178, "LGv"}, {321, "SubG"}, {483, "MH"}, {186, "LH"}, {390, "SO"}, {332, "ASO"}, {38, "PVH"},
    {30, "PVa"}, {118, "PVi"}, {223, "ARH"}, {72, "ADP"}, {263, "AVP"}, {272, "AVPV"}, {830, "DMH"},
    {452, "MEPO"}, {523, "MPO"}, {763, "OV"}, {914, "PD"}, {1109, "PS"}, {126, "PVp"}, {133, "PVpo"},
    {347, "SBPV"}, {286, "SCH"}, {338, "SFO"}, {576073699, "VMPO"}, {689, "VLPO"}, {88, "AHN"}, {210, "LM"},
    {491, "MM"}, {525, "SUM"}, {1126, "TMd"}, {1, "TMv"}, {515, "MPN"}, {980, "PMd"}, {1004, "PMv"},
    {63, "PVHd"}, {693, "VMH"}, {946, "PH"}, {194, "LHA"}, {226, "LPO"}, {356, "PST"}, {364, "PSTN"},
    {576073704, "PeF"}, {173, "RCH"}, {470, "STN"}, {614, "TU"}, {797, "ZI"}, {10671, "ME"}, {302, "SCs"},
    {4, "IC"}, {580, "NB"}, {271, "SAG"}, {874, "PBG"}, {460, "MEV"}, {599626923, "SCO"}, {381, "SNr"},
    {749, "VTA"}, {607344830, "PN"}, {246, "RR"}, {128, "MRN"}, {294, "SCm"}, {795, "PAG"}, {215, "APN"},
    {531, "MPT"}, {628, "NOT"}, {634, "NPC"}, {706, "OP"}, {1061, "PPT"}, {616, "CUN"}, {214, "RN"},
    {35, "III"}, {549009211, "MA3"}, {975, "EW"}, {115, "IV"}, {606826663, "Pa4"}, {757, "VTN"},
    {231, "AT"}, {66, "LT"}, {75, "DT"}, {58, "MT"}, {374, "SNc"}, {1052, "PPN"}, {12, "IF"}, {100, "IPN"},
    {197, "RL"}, {591, "CLI"}, {872, "DR"}, {612, "NLL"}, {7, "PSV"}, {867, "PB"}, {398, "SOC"}, {280, "B"},
    {880, "DTN"}, {599626927, "PDTg"}, {898, "PCG"}, {931, "PG"}, {1093, "PRNc"}, {318, "SG"}, {534, "SUT"},
    {574, "TRN"}, {621, "V"}, {549009215, "P5"}, {549009219, "Acs5"}, {549009223, "PC5"}, {549009227, "I5"},
    {679, "CS"}, {147, "LC"}, {162, "LDT"}, {604, "NI"}, {146, "PRNr"}, {238, "RPO"}, {350, "SLC"},
    {358, "SLD"}, {207, "AP"}, {96, "DCO"}, {101, "VCO"}, {711, "CU"}, {1039, "GR"}, {903, "ECU"},
    {642, "NTB"}, {651, "NTS"}, {429, "SPVC"}, {437, "SPVI"}, {445, "SPVO"}, {589508451, "Pa5"},
    {653, "VI"}, {661, "VII"}, {576, "ACVII"}, {135, "AMB"}, {839, "DMX"}, {1048, "GRN"}, {372, "ICB"},
    {83, "IO"}, {136, "IRN"}, {106, "ISN"}, {203, "LIN"}, {235, "LRN"}, {307, "MARN"}, {395, "MDRN"},
    {1098, "MDRNd"}, {1107, "MDRNv"}, {852, "PARN"}, {859, "PAS"}, {970, "PGRNd"}, {978, "PGRNl"},
    {177, "NR"}, {169, "PRP"}, {1069, "PPY"}, {209, "LAV"}, {202, "MV"}, {225, "SPIV"}, {217, "SUV"},
    {765, "x"}, {773, "XII"}, {781, "y"}, {206, "RM"}, {230, "RPA"}, {222, "RO"}, {912, "LING"},
    {920, "CENT"}, {928, "CUL"}, {936, "DEC"}, {944, "FOTU"}, {951, "PYR"}, {957, "UVU"}, {968, "NOD"},
    {1007, "SIM"}, {1017, "AN"}, {1025, "PRM"}, {1033, "COPY"}, {1041, "PFL"}, {1049, "FL"}, {989, "FN"},
    {91, "IP"}, {846, "DN"}, {589508455, "VeCB"}, {1009, "fiber tracts"}});
// clang-format on

}  // namespace

bool is_summary_structure(std::optional<Index> id, std::string_view acronym) {
  return (id || !acronym.empty()) && std::ranges::any_of(kSummaryStructures, [&](const auto& each) {
           return id.value_or(each.first) == each.first && (acronym.empty() || acronym == each.second);
         });
}

}  // namespace pellucid

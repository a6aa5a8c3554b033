using Plait.Config.Yaml;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Config.Sections;

internal sealed class PseudowireSection(Named<InterfaceSettings> interfaces, ViaSection vias, IncomingLabels incoming)
{
    public static readonly Keys Keys = new(
        "a pseudowire",
        ["interface", "label", "via", "replicate", "control-word", "from"]
    );

    /// <summary>Returns the sending halves, by interface. The receiving halves are labels.</summary>
    public Dictionary<string, PseudowireSettings> Read(Value? list)
    {
        Dictionary<string, PseudowireSettings> senders = [];
        foreach (Section section in Section.ReadEach(list, Keys))
        {
            Value? name = section.Required("interface", "NAME");
            string? link = InterfaceSection.Find(interfaces, name, forFrames: true)?.Name;
            bool controlWord = section["control-word"]?.Boolean() ?? true;
            if (section.Has("label") || section.Has("from") || !ViaSection.IsIn(section))
            {
                LabelOperation operation = controlWord
                    ? LabelOperation.PseudowireWithControlWord
                    : LabelOperation.Pseudowire;
                incoming.Add(
                    section.Required("label", "500"),
                    section["from"],
                    new LabelActionSettings(operation, link)
                );
            }

            ViaGroupSettings? group = vias.Read(section, uncontrolled: "a pseudowire", check: CheckVia);
            if (group is null || link is null)
                continue;
            if (!senders.TryAdd(link, new PseudowireSettings(group, controlWord)))
                name?.Error(
                    "another pseudowire already sends this interface's frames; "
                        + "to send them to several places, use replicate"
                );
        }

        return senders;
    }

    private static void CheckVia(Value at, ViaSettings via)
    {
        if (via.Labels.IsEmpty || via.Labels[^1] < Labels.First)
            at.Error(
                "a pseudowire's via must end in the label that the far end receives; "
                    + "add it to labels, on an mpls tunnel"
            );
    }
}

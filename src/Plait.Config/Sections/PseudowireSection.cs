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
    public Dictionary<int, PseudowireSettings> Read(Value? list)
    {
        Dictionary<int, PseudowireSettings> senders = [];
        foreach (Value item in list?.Items() ?? [])
        {
            if (Section.Read(item, Keys) is not { } section)
                continue;

            Value? name = section.Required("interface", "NAME");
            int? link = name is null ? null : InterfaceSection.Find(interfaces, name.Value, forFrames: true);
            bool controlWord = section["control-word"]?.Boolean() ?? true;
            if (section["label"] is not null || section["from"] is not null || !ViaSection.IsIn(section))
            {
                var action = new LabelActionSettings(
                    controlWord ? LabelOperation.PseudowireWithControlWord : LabelOperation.Pseudowire,
                    link ?? 0
                );
                incoming.Add(section.Required("label", "500"), section["from"], action);
            }

            if (
                vias.Read(section, uncontrolled: "a pseudowire", check: CheckVia) is { } group
                && link is not null
                && !senders.TryAdd(link.Value, new PseudowireSettings(group, controlWord))
            )
                name?.Error(
                    "another pseudowire already sends this interface's frames; to send them to several places, use replicate"
                );
        }

        return senders;
    }

    private static void CheckVia(Value at, Via via)
    {
        if (via.Labels.IsEmpty || via.Labels[^1] < Labels.First)
            at.Error(
                "a pseudowire's via must end in the label that the far end receives; add it to labels, on an mpls tunnel"
            );
    }
}

using Plait.Model.Settings;

namespace Plait.Config.Sections;

internal sealed class LabelSection(Named<InterfaceSettings> interfaces, ViaSection vias, IncomingLabels incoming)
{
    public static readonly Keys Keys = new("a label", ["label", "deliver", "via", "replicate", "pop", "from"]);

    public void Read(Value? list)
    {
        foreach (Value item in list?.EachItem() ?? [])
        {
            if (Section.Read(item, Keys) is { } section)
                incoming.Add(section.Required("label", "100"), section["from"], ReadAction(section));
        }
    }

    private LabelActionSettings ReadAction(Section section)
    {
        List<LabelActionSettings> actions = [];
        int? deliver = section["deliver"] is { } name
            ? InterfaceSection.Find(interfaces, name, forFrames: false) ?? 0
            : null;
        bool isBud = section["replicate"] is not null;
        if (deliver is not null && !isBud)
            actions.Add(new LabelActionSettings(LabelOperation.Deliver, deliver.Value));
        if (vias.Read(section, isBud ? deliver : null) is { } group)
            actions.Add(new LabelActionSettings(LabelOperation.Forward, group));
        if (section["pop"] is { } pop && pop.Boolean() != false)
            actions.Add(new LabelActionSettings(LabelOperation.Pop));

        if (actions.Count > 1 || (actions.Count == 0 && !section.HasRefusedKey))
            section.Error(
                "a label needs exactly one of 'deliver: INTERFACE', 'via: {tunnel: NAME, labels: [...]}', 'replicate: [VIA, ...]' and 'pop: true'; only replicate may stand beside deliver"
            );
        return actions.FirstOrDefault();
    }
}

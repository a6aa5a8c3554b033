using Plait.Config.Yaml;
using Plait.Model.Settings;

namespace Plait.Config.Sections;

internal sealed class LabelSection(
    Named<InterfaceSettings> interfaces,
    ViaSection vias,
    ViaGroupList.Builder groups,
    IncomingLabels incoming
)
{
    public static readonly Keys Keys = new("a label", ["label", "deliver", "via", "replicate", "pop", "from"]);

    public void Read(Value? list)
    {
        foreach (Section section in Section.ReadEach(list, Keys))
            incoming.Add(section.Required("label", "100"), section["from"], ReadAction(section));
    }

    private LabelActionSettings ReadAction(Section section)
    {
        List<LabelActionSettings> actions = [];
        string? deliver = InterfaceSection.Find(interfaces, section["deliver"], forFrames: false)?.Name;
        bool isBud = section.Has("replicate");
        if (section.Has("deliver") && !isBud)
            actions.Add(new LabelActionSettings(LabelOperation.Deliver, deliver));
        if (vias.Read(section, isBud ? deliver : null) is { } group)
            actions.Add(new LabelActionSettings(LabelOperation.Forward, Via: groups.Add(group)));
        if (section["pop"] is { } pop && pop.Boolean() != false)
            actions.Add(new LabelActionSettings(LabelOperation.Pop));

        if (actions.Count > 1 || (actions.Count == 0 && !section.HasRefusedKey))
            section.Error(
                "a label needs exactly one of 'deliver: INTERFACE', 'via: {tunnel: NAME, labels: [...]}', "
                    + "'replicate: [VIA, ...]' and 'pop: true'; only replicate may stand beside deliver"
            );
        return actions.FirstOrDefault();
    }
}

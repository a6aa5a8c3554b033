using System.Collections.Immutable;
using Plait.Engine;
using Plait.Engine.Mpls;
using Plait.Engine.Tunnels;
using Plait.Wire;

namespace Plait.Config.Sections;

internal sealed class LabelSection(Named<InterfaceSettings> interfaces, Named<TunnelSettings> tunnels, ViaSection vias)
{
    public static readonly Keys Keys = new("a label", ["label", "deliver", "via", "pop", "from"], "replicate");

    private const int EveryTunnel = -1, SomeTunnel = -2;

    // The line that claims a label from one tunnel, from every tunnel, or from any tunnel at all.
    private readonly Dictionary<(uint Label, int From), int> _claims = [];

    public List<LabelSetting> Read(Value? list)
    {
        List<LabelSetting> labels = [];
        List<Value> open = [];
        foreach (Value item in list?.Items() ?? [])
        {
            if (Section.Read(item, Keys) is not { } section)
                continue;

            Value? number = section.Required("label", "100");
            LabelAction action = ReadAction(section);
            ImmutableArray<int>? from = ReadFrom(section["from"]);
            if ((uint?)number?.Integer((int)Labels.First, (int)Labels.Last) is not { } label || from is null)
                continue;

            Claim(number!.Value, label, from.Value);
            labels.Add(new LabelSetting(label, from.Value, action));
            if (from.Value.IsEmpty)
                open.Add(number.Value);
        }

        if (interfaces.Count > 1 && open.Count > 0)
        {
            string which = open.Count == 1 ? "this label is" : $"this label and {open.Count - 1} more are";
            open[0].Warn($"{which} valid from every tunnel, on a node with several tenants; add 'from: [TUNNEL, ...]'");
        }

        return labels;
    }

    private LabelAction ReadAction(Section section)
    {
        List<LabelAction> actions = [];
        if (section["deliver"] is { } deliver)
            actions.Add(new LabelAction(LabelOperation.Deliver, interfaces.Find(deliver) ?? 0));
        if (section["via"] is { } via)
            actions.Add(new LabelAction(LabelOperation.Forward, vias.Read(via) ?? 0));
        if (section["pop"] is { } pop && pop.Boolean() != false)
            actions.Add(new LabelAction(LabelOperation.Pop));

        if (actions.Count > 1 || (actions.Count == 0 && !section.HasRefusedKey))
            section.Error("a label needs exactly one of 'deliver: INTERFACE', 'via: {tunnel: NAME, labels: [...]}' and 'pop: true'");
        return actions.FirstOrDefault();
    }

    private ImmutableArray<int>? ReadFrom(Value? value)
    {
        if (value is not { } list)
            return [];

        Value[] items = list.Items();
        if (items.Length == 0)
            list.Error("from is empty, so the label would match nothing; name a tunnel, or remove the key");
        int?[] from = Array.ConvertAll(items, ReadSource);
        return from.Length == 0 || from.Contains(null) ? null : [.. from.OfType<int>().Distinct()];
    }

    private int? ReadSource(Value name)
    {
        if (tunnels.TryFind(name) is null && interfaces.TryFind(name) is not null)
        {
            name.Error($"the interface {UserText.Quote(name.Text!)} carries no labels; name a tunnel");
            return null;
        }

        int? index = tunnels.Find(name);
        if (index is not null && tunnels[index.Value] is { Receives: false } or { Payload: not Payload.Mpls })
            name.Error($"the tunnel {UserText.Quote(name.Text!)} receives no labels; name one with payload mpls whose direction is both or receive");
        return index;
    }

    private void Claim(Value at, uint label, ImmutableArray<int> from)
    {
        int[] rivals = from.IsEmpty ? [SomeTunnel] : [EveryTunnel, .. from];
        foreach (int rival in rivals)
        {
            if (_claims.TryGetValue((label, rival), out int line))
            {
                at.Error($"the label {label} is also on line {line}; remove one, or give each a 'from' with no tunnel in common");
                return;
            }
        }

        _claims.TryAdd((label, SomeTunnel), at.Place.Line);
        foreach (int source in from.IsEmpty ? [EveryTunnel] : from)
            _claims[(label, source)] = at.Place.Line;
    }
}

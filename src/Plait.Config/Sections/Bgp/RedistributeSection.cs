using Plait.Config.Errors;
using Plait.Config.Yaml;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Config.Sections.Bgp;

/// <summary>Reads <c>redistribute</c>, for which <c>true</c> takes the defaults.</summary>
internal static class RedistributeSection
{
    public static readonly Keys Keys = new("redistribute", ["protocols", "prefixes", "table", "max-routes"]);

    private const uint DefaultTable = 253;

    // The names of iproute2's rt_protos, and those that FRR adds to it. FRR has a number of its own for 'static'.
    private static readonly Dictionary<string, byte[]> Protocols = new(StringComparer.OrdinalIgnoreCase)
    {
        ["redirect"] = [1],
        ["kernel"] = [2],
        ["boot"] = [3],
        ["static"] = [4, 196],
        ["gated"] = [8],
        ["ra"] = [9],
        ["mrt"] = [10],
        ["zebra"] = [11],
        ["bird"] = [12],
        ["dnrouted"] = [13],
        ["xorp"] = [14],
        ["ntk"] = [15],
        ["dhcp"] = [16],
        ["keepalived"] = [18],
        ["babel"] = [42],
        ["openr"] = [99],
        ["bgp"] = [186],
        ["isis"] = [187],
        ["ospf"] = [188],
        ["rip"] = [189],
        ["ripng"] = [190],
        ["nhrp"] = [191],
        ["eigrp"] = [192],
        ["ldp"] = [193],
        ["sharp"] = [194],
        ["pbr"] = [195],
        ["openfabric"] = [197],
    };

    public static RedistributeSettings? Read(Value? value, InterfaceSettings? link)
    {
        if (value is not { } given || given.AsBoolean() == false)
            return null;

        var settings = new RedistributeSettings();
        if (given.AsBoolean() is null)
        {
            int errors = given.Diagnostics.ErrorCount;
            if (Section.Read(given, Keys) is { } section)
                settings = Read(section, settings);
            if (given.Diagnostics.ErrorCount > errors)
                return settings;
        }

        if (link is { Netns: null } && settings.TakesWholeMainTable)
            given.Error(
                "in the node's own namespace, this would announce the underlay's routes too; "
                    + "give redistribute 'prefixes' or another 'table', or give the interface a 'netns'"
            );
        return settings;
    }

    private static RedistributeSettings Read(Section section, RedistributeSettings usual) =>
        new()
        {
            Protocols = [.. ItemsOf(section["protocols"]).SelectMany(ReadProtocol).Distinct()],
            Prefixes = [.. ItemsOf(section["prefixes"]).Select(item => item.Network()).OfType<Prefix>().Distinct()],
            Table = section["table"] is { } table ? ReadTable(table) : usual.Table,
            MaxRoutes = section["max-routes"]?.Integer(1, BgpSettings.HighestRouteLimit) ?? usual.MaxRoutes,
        };

    private static Value[] ItemsOf(Value? value)
    {
        if (value is { } list && list.Items() is [])
            list.Error($"{list.Key} is empty, so nothing would be announced; list some, or remove the key to take all");
        return value?.Items() ?? [];
    }

    private static byte[] ReadProtocol(Value item)
    {
        if (Protocols.TryGetValue(item.Text ?? "", out byte[]? numbers))
            return numbers;
        if (item.AsInteger() is >= 0 and <= byte.MaxValue and var number)
            return [(byte)number!];

        string example = Spelling.Nearest(item.Text ?? "", [.. Protocols.Keys]) ?? "bird";
        return item.Expected<byte[]>($"a name as in 'ip route', such as {example}, or a number up to 255") ?? [];
    }

    private static uint ReadTable(Value table)
    {
        if (table.Is("main"))
            return RedistributeSettings.MainTable;
        return table.Is("default") ? DefaultTable : table.Unsigned(1, "main, default, or ") ?? 0;
    }
}

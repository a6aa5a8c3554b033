using System.Buffers.Binary;
using static Plait.Linux.Netlink.NftablesAttributes;

namespace Plait.Linux.Netlink;

/// <summary>Reads the firewall of this thread's namespace.</summary>
internal static class Firewall
{
    private const int NetfilterProtocol = 12;
    private const int HeaderSize = 4;
    private const ushort Subsystem = 10 << 8,
        GetTable = Subsystem | 1,
        GetChain = Subsystem | 4,
        GetRule = Subsystem | 7;
    private const ushort TableName = 1;

    /// <summary>
    /// The chains of the nftables tables that are in force, with their rules. Throws a
    /// <see cref="SystemCallException"/> if the process may not read them.
    /// </summary>
    public static List<NftablesChain> ReadChains()
    {
        const ushort TableFlags = 2,
            RuleChain = 2;
        const int Dormant = 1;
        using NetlinkSocket? socket = TryOpen();
        if (socket is null)
            return [];

        HashSet<NftablesTable> awake = [];
        Dump(socket, GetTable, (table, attributes) =>
        {
            if ((Number(attributes, TableFlags) & Dormant) != Dormant)
                awake.Add(table);
        });

        OrderedDictionary<(NftablesTable, string), NftablesChain> chains = [];
        Dump(socket, GetChain, (table, attributes) =>
        {
            NftablesChain chain = ReadChain(table, attributes);
            chains[(table, chain.Name)] = chain;
        });
        Dump(socket, GetRule, (table, attributes) =>
            chains.GetValueOrDefault((table, Text(attributes, RuleChain)))?.Rules.Add(ReadRule(attributes))
        );
        return [.. chains.Values.Where(chain => awake.Contains(chain.Table))];
    }

    /// <summary>The names of the loaded tables of legacy iptables. Empty if the process may not read them.</summary>
    public static string[] LegacyTables(bool v6)
    {
        try
        {
            return File.ReadAllLines($"/proc/thread-self/net/{(v6 ? "ip6" : "ip")}_tables_names");
        }
        catch (Exception e) when (e is IOException or UnauthorizedAccessException)
        {
            return [];
        }
    }

    private static NetlinkSocket? TryOpen()
    {
        try
        {
            return new NetlinkSocket(protocol: NetfilterProtocol);
        }
        catch (SystemCallException e) when (!e.IsDenied)
        {
            // The kernel has no netfilter.
            return null;
        }
    }

    private static void Dump(NetlinkSocket socket, ushort type, Action<NftablesTable, ReadOnlySpan<byte>> onItem)
    {
        // A struct nfgenmsg of zeros asks for every family.
        NetlinkWriter request = new NetlinkWriter().Start(type, NetlinkWriter.Dump, 0);
        Errno error = socket.Exchange(request, answer =>
        {
            var family = (NftablesFamily)answer[0];
            ReadOnlySpan<byte> attributes = answer[HeaderSize..];
            if (Enum.IsDefined(family))
                onItem(new NftablesTable(family, Text(attributes, TableName)), attributes);
        });

        // A kernel without nftables finds the request invalid.
        if (error is not (Errno.None or Errno.EINVAL))
            throw new SystemCallException(error, "read the rules of nftables");
    }

    private static NftablesChain ReadChain(NftablesTable table, ReadOnlySpan<byte> attributes)
    {
        const ushort Name = 3,
            Hook = 4,
            Policy = 5,
            HookNumber = 1;
        const int Drop = 0,
            NetdevIngress = 0;
        ReadOnlySpan<byte> hook = AttributeHeader.Find(attributes, Hook);
        return new NftablesChain(table, Text(attributes, Name))
        {
            Hook = (table.Family, Number(hook, HookNumber)) switch
            {
                (_, null) => null,
                (NftablesFamily.Netdev, NetdevIngress) => NftablesHook.Ingress,
                (NftablesFamily.Netdev, _) => NftablesHook.Egress,
                (_, int number) => (NftablesHook)number,
            },
            Devices = ReadDevices(hook),
            HasDropPolicy = Number(attributes, Policy) == Drop,
        };
    }

    private static string[] ReadDevices(ReadOnlySpan<byte> hook)
    {
        const ushort OnlyDevice = 3,
            Devices = 4,
            Name = 1,
            NamePrefix = 2;
        ReadOnlySpan<byte> list = AttributeHeader.Find(hook, Devices);
        IEnumerable<string> names = All(hook, OnlyDevice).Concat(All(list, Name)).Select(name => Text(name));
        IEnumerable<string> prefixes = All(list, NamePrefix).Select(prefix => $"{Text(prefix)}*");
        return [.. names.Union(prefixes)];
    }

    private static NftablesRule ReadRule(ReadOnlySpan<byte> attributes)
    {
        const ushort Handle = 3,
            Expressions = 4,
            Item = 1,
            Name = 1,
            Data = 2;
        long handle = BinaryPrimitives.ReadInt64BigEndian(AttributeHeader.Find(attributes, Handle));
        IEnumerable<NftablesExpression> expressions = All(AttributeHeader.Find(attributes, Expressions), Item)
            .Select(item => new NftablesExpression(Text(item, Name), AttributeHeader.Find(item, Data).ToArray()));
        return new NftablesRule(handle, [.. expressions]);
    }
}

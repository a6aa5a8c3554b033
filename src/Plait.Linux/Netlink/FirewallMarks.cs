using System.Buffers.Binary;
using static Plait.Linux.Netlink.NftablesAttributes;

namespace Plait.Linux.Netlink;

/// <summary>
/// Finds whether the firewall of this thread's namespace can have what the host sends routed again by a mark.
/// </summary>
internal static class FirewallMarks
{
    private const int NetfilterProtocol = 12,
        HeaderSize = 4;
    private const ushort Subsystem = 10 << 8,
        GetChain = Subsystem | 4,
        GetRule = Subsystem | 7;
    private const ushort TableName = 1;
    private const byte Inet = 1,
        Ipv4 = 2,
        Ipv6 = 10;

    /// <summary>Also true if the process may not read the firewall.</summary>
    public static bool MaySet(bool v6)
    {
        try
        {
            using var socket = new NetlinkSocket(protocol: NetfilterProtocol);
            if (NftablesMaySet(socket, Inet) || NftablesMaySet(socket, v6 ? Ipv6 : Ipv4))
                return true;
        }
        catch (SystemCallException)
        {
            // The kernel has no nftables.
        }

        return Firewall.LegacyTables(v6).Contains("mangle");
    }

    // Only a chain of type "route" has a packet routed again. It may jump to any chain of its table that has no hook.
    private static bool NftablesMaySet(NetlinkSocket socket, byte family)
    {
        const ushort ChainName = 3,
            ChainType = 7,
            RuleChain = 2,
            Expressions = 4;
        List<(string Table, string Name, string Type)> chains = [];
        Errno error = socket.Exchange(Dump(GetChain, family), answer =>
        {
            ReadOnlySpan<byte> chain = answer[HeaderSize..];
            chains.Add((Text(chain, TableName), Text(chain, ChainName), Text(chain, ChainType)));
        });

        bool sets = error == Errno.EPERM;
        foreach (
            var table in chains.GroupBy(chain => chain.Table).Where(table => table.Any(chain => chain.Type == "route"))
        )
        {
            HashSet<string> reached =
            [
                .. table.Where(chain => chain.Type is "route" or "").Select(chain => chain.Name),
            ];
            socket.Exchange(Dump(GetRule, family).Add(TableName, table.Key), answer =>
            {
                ReadOnlySpan<byte> rule = answer[HeaderSize..];
                sets |= reached.Contains(Text(rule, RuleChain)) && AnySetsMark(AttributeHeader.Find(rule, Expressions));
            });
        }

        return sets;
    }

    private static bool AnySetsMark(ReadOnlySpan<byte> list)
    {
        const ushort Item = 1;
        while (AttributeHeader.Find(list, Item) is [_, ..] expression)
        {
            if (SetsMark(expression))
                return true;
            list = list[Math.Min(4 + NetlinkHeader.Align(expression.Length), list.Length)..];
        }

        return false;
    }

    private static bool SetsMark(ReadOnlySpan<byte> expression)
    {
        const ushort Name = 1,
            Data = 2,
            MetaKey = 2,
            MetaSource = 3,
            TargetName = 1;
        const int Mark = 3;
        ReadOnlySpan<byte> data = AttributeHeader.Find(expression, Data);
        return Text(expression, Name) switch
        {
            "meta" => !AttributeHeader.Find(data, MetaSource).IsEmpty
                && BinaryPrimitives.ReadInt32BigEndian(AttributeHeader.Find(data, MetaKey)) == Mark,

            // These come from iptables-nft.
            "target" => Text(data, TargetName) is "MARK" or "CONNMARK" or "HMARK" or "SET" or "NFQUEUE",

            // A program's verdict may carry a mark.
            "queue" => true,
            _ => false,
        };
    }

    // The header is a struct nfgenmsg, whose other three bytes are 0.
    private static NetlinkWriter Dump(ushort type, byte family) =>
        new NetlinkWriter().Start(type, NetlinkWriter.Dump, family);
}

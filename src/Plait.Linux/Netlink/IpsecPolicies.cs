using System.Runtime.InteropServices;
using Plait.Linux.Sockets;
using Plait.Wire;

namespace Plait.Linux.Netlink;

/// <summary>The addresses of an IPsec policy that may protect or refuse UDP. Its ports are not looked at.</summary>
internal readonly record struct IpsecPolicy(Prefix Local, Prefix Remote)
{
    public bool MayCover(Address local, Prefix remote) =>
        Local.Covers(Prefix.Host(local)) && (Remote.Covers(remote) || remote.Covers(Remote));
}

/// <summary>Reads the IPsec policies of this thread's namespace from NETLINK_XFRM, and hears of their changes.</summary>
internal sealed class IpsecPolicies : IDisposable
{
    private const int XfrmProtocol = 6;
    private const uint PolicyGroup = 1 << 3;
    private const ushort NewPolicy = 0x13;
    private const ushort GetPolicy = 0x15;
    private const ushort UpdatePolicy = 0x19;
    private const ushort GetDefault = 0x28;

    private static readonly IpsecPolicy[] Everything = [OfFamily(v6: false), OfFamily(v6: true)];

    private readonly NetlinkSocket _news = new(PolicyGroup, XfrmProtocol);

    /// <summary>Readable while there is news.</summary>
    public int Descriptor => _news.Number;

    /// <summary>Whether this error only says that the kernel has no IPsec.</summary>
    public static bool IsAbsent(SystemCallException failure) => failure.Error == Errno.EPROTONOSUPPORT;

    public static List<IpsecPolicy> Read()
    {
        List<IpsecPolicy> policies = [];
        using var socket = new NetlinkSocket(protocol: XfrmProtocol);
        Errno error = socket.Exchange(new NetlinkWriter().Start(GetPolicy, NetlinkWriter.Dump, 0), policy =>
            policies.AddRange(ReadPolicy(policy))
        );
        if (error != Errno.None)
            throw new SystemCallException(error, "read the IPsec policies");

        // A kernel before 5.16 refuses this, and has no default but to accept.
        socket.Exchange(new NetlinkWriter().Start(GetDefault, 0, 0), answer => policies.AddRange(ReadDefault(answer)));
        return policies;
    }

    /// <summary>Takes the news, and returns the policies that it may have added.</summary>
    public List<IpsecPolicy> TakeAdded()
    {
        List<IpsecPolicy> added = [];
        bool isWhole = _news.Drain(
            (type, body) =>
            {
                if (type is NewPolicy or UpdatePolicy)
                    added.AddRange(ReadPolicy(body));
                else if (type == GetDefault)
                    added.AddRange(ReadDefault(body));
            }
        );
        return isWhole ? added : [.. Everything];
    }

    public void Dispose() => _news.Dispose();

    private static IpsecPolicy OfFamily(bool v6) => new(new Prefix(Address.Any(v6), 0), new Prefix(Address.Any(v6), 0));

    /// <summary>Reads a <c>struct xfrm_userpolicy_default</c>.</summary>
    private static IpsecPolicy[] ReadDefault(ReadOnlySpan<byte> message)
    {
        const byte Block = 1;
        return message is [var input, _, var output, ..] && (input == Block || output == Block) ? Everything : [];
    }

    private static IpsecPolicy[] ReadPolicy(ReadOnlySpan<byte> message)
    {
        const ushort Templates = 5;
        const ushort InterfaceId = 31;
        const byte Input = 0;
        const byte Output = 1;
        const byte Allow = 0;
        PolicyInfo policy = MemoryMarshal.Read<PolicyInfo>(message);
        ReadOnlySpan<byte> attributes = message[PolicyInfo.Size..];
        if (policy.Direction is not (Input or Output) || policy.Protocol is not (0 or IpProtocol.Udp))
            return [];

        bool letsAllPass = policy.Action == Allow && AttributeHeader.Find(attributes, Templates).IsEmpty;
        bool isOfXfrmInterface = AttributeHeader.FindInt(attributes, InterfaceId) != 0;
        if (letsAllPass || isOfXfrmInterface)
            return [];

        int size = policy.Family == SocketAddress.Inet6 ? 16 : 4;
        var destination = new Prefix(Address.Read(message[..size]), policy.DestinationLength);
        var source = new Prefix(Address.Read(message.Slice(PolicyInfo.SourceOffset, size)), policy.SourceLength);
        return [policy.Direction == Output ? new(source, destination) : new(destination, source)];
    }

    /// <summary>A <c>struct xfrm_userpolicy_info</c>, which starts with the selector's destination.</summary>
    [StructLayout(LayoutKind.Explicit, Size = Size)]
    private struct PolicyInfo
    {
        public const int Size = 168;
        public const int SourceOffset = 16;

        [FieldOffset(40)]
        public ushort Family;

        [FieldOffset(42)]
        public byte DestinationLength;

        [FieldOffset(43)]
        public byte SourceLength;

        [FieldOffset(44)]
        public byte Protocol;

        [FieldOffset(160)]
        public byte Direction;

        [FieldOffset(161)]
        public byte Action;
    }
}

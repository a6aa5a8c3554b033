using System.Runtime.InteropServices;

namespace Plait.Linux.Netlink;

internal sealed partial class RouteNetlink
{
    /// <summary>As <c>tc qdisc add dev LINK root tbf</c>. The burst and the limit are in bytes.</summary>
    public void AddTokenBucket(int link, int bytesPerSecond, int burst, int limit)
    {
        const ushort Kind = 1;
        const ushort Options = 2;
        const ushort Parameters = 1;
        const ushort Burst = 6;

        // Given the link layer, the kernel needs no table of each size's time.
        const byte Ethernet = 1;

        var header = new QdiscHeader(0, link, 0, Parent: uint.MaxValue, 0);
        var bucket = new TokenBucket
        {
            LinkLayer = Ethernet,
            Rate = bytesPerSecond,
            Limit = limit,
        };
        NetlinkWriter request = new NetlinkWriter()
            .Start(NewQdisc, NetlinkWriter.Create | NetlinkWriter.Exclusive, header)
            .Add(Kind, "tbf")
            .Nest(Options, options => options.Nest(Parameters, value => value.Raw(bucket)).Add(Burst, burst));
        Apply(request, "add a tbf qdisc");
    }

    /// <summary>A <c>struct tc_tbf_qopt</c>.</summary>
    [StructLayout(LayoutKind.Explicit, Size = 36)]
    private struct TokenBucket
    {
        [FieldOffset(1)]
        public byte LinkLayer;

        [FieldOffset(8)]
        public int Rate;

        [FieldOffset(24)]
        public int Limit;
    }
}

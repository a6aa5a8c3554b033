using Plait.TestNet;

namespace Plait.EndToEnd;

/// <summary>
/// Two sites, each behind a Linux router, and four equal-cost links between the routers, named path11 to path14.
/// </summary>
internal sealed class FourPaths
{
    public static readonly int[] Numbers = [11, 12, 13, 14];

    public FourPaths(Lab lab, int outer = 4, Faults? lastPath = null)
    {
        (West, Router, FarRouter, East) = (lab.Host("west"), lab.Host("r1"), lab.Host("r2"), lab.Host("east"));
        string At(int subnet, int host) => Lab.At(outer, subnet, host);
        Ends = (At(1, 1), At(2, 1));
        Lab.Join("site", 1, West, Router);
        Lab.Join("site", 2, East, FarRouter);
        Array.ForEach(Numbers[..^1], path => Lab.Join($"path{path}", path, Router, FarRouter));
        if (lastPath is { } faults)
            lab.Join("path14", 14, Router, FarRouter, faults);
        else
            Lab.Join("path14", 14, Router, FarRouter);

        foreach ((Host site, Host router, int own) in new[] { (West, Router, 1), (East, FarRouter, 2) })
        {
            router.Forward();
            site.NoOffloads("site");
            site.Run($"ip route add {At(3 - own, 1)} via {At(own, 2)}");

            // The router's seed is random unless it is set, and one seed in some hundreds splits 1,024 ports by more
            // than 5 points.
            router.Run("seed=/proc/sys/net/ipv4/fib_multipath_hash_seed; [ ! -e $seed ] || echo 7510 >$seed");

            // Policy 3 hashes the packet's own fields, where policy 1 could take a hash that came along with it.
            router.Run(
                $"cd /proc/sys/net/ipv{outer}; echo 3 >fib_multipath_hash_policy; echo 0x37 >fib_multipath_hash_fields;"
                    + $"ip route add {At(3 - own, 1)} {string.Join(' ', Numbers.Select(path => $"nexthop via {At(path, 3 - own)}"))}"
            );
        }

        Array.ForEach(Numbers, path => Router.Pings(At(path, 2)));
    }

    public Host West { get; }

    public Host Router { get; }

    public Host FarRouter { get; }

    public Host East { get; }

    public (string West, string East) Ends { get; }

    /// <summary>Has path12 silently drop this share of what goes east, and maybe of what goes west.</summary>
    public void Spoil(bool bothWays, int percent = 100)
    {
        Lab.RequirePrograms("nft");
        string drop = $"numgen random mod 100 le {percent - 1} drop";
        Router.Run(
            "nft 'add table inet t; add set inet t ports { type inet_service; flags dynamic; }; add chain inet t c { type filter hook forward priority 0; };"
                + $" add rule inet t c oifname path12 add @ports {{ udp sport }} {drop}; {(bothWays ? $"add rule inet t c iifname path12 {drop}" : "")}'"
        );
    }

    /// <summary>The source ports that have been seen going east on path12 since it was spoilt.</summary>
    public int[] SpoiltPorts() =>
        [
            .. System
                .Text.RegularExpressions.Regex.Matches(Router.Run("nft -nn list set inet t ports"), @"(?<!size )\d{5}")
                .Select(port => int.Parse(port.Value, null)),
        ];
}

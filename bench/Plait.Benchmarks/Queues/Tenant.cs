using Plait.EndToEnd.Network;

namespace Plait.Benchmarks.Queues;

/// <summary>A VPN with a namespace at each site. All have the same two addresses, and send from west to east.</summary>
internal sealed record Tenant(string Name, uint Label, Host West, Host East)
{
    public const string WestAddress = "198.19.1.1";
    public const string EastAddress = "198.19.2.1";

    public static Tenant Create(Lab lab, string name, uint label) =>
        new(name, label, lab.Host($"{name}-west"), lab.Host($"{name}-east"));
}

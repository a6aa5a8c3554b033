namespace Plait.Linux.Netlink;

/// <summary>What the kernel's news says of one link. Each value includes those before it.</summary>
internal enum LinkChange
{
    None,

    /// <summary>Its state or a setting has changed, such as its carrier, its MTU or its bridge.</summary>
    Settings,

    /// <summary>It has lost an address, or a route that is not Plait's.</summary>
    LostAddressOrRoute,

    /// <summary>Any of Plait's routes into it may be gone.</summary>
    LostOwnRoutes,
}

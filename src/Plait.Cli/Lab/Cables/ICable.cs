namespace Plait.Cli.Lab.Cables;

/// <summary>What carries a link's packets, both ways.</summary>
internal interface ICable
{
    /// <summary>Makes it lose every packet, with no sign to either end, or mends it.</summary>
    void Cut(bool isCut);
}

using System.Diagnostics.CodeAnalysis;

namespace Plait.Model.Settings;

/// <summary>
/// A record that stands for a mapping in the file. Each property with <c>init</c> is one of its keys, named in kebab
/// case, so a reload lists a change to a new property with no more code. The properties' order is that of the listing.
/// </summary>
[DynamicallyAccessedMembers(DynamicallyAccessedMemberTypes.PublicProperties)]
internal interface ISettings;

/// <summary>Gives a key another name or other words, or makes a computed property a key.</summary>
[AttributeUsage(AttributeTargets.Property)]
internal sealed class KeyAttribute(string name) : Attribute
{
    public string Name { get; } = name;

    /// <summary>The file's word for a null value.</summary>
    public string? Null { get; set; }

    /// <summary>The file's word for an empty list.</summary>
    public string? Empty { get; set; }

    /// <summary>The file's word for true. With this alone, false leaves the key out.</summary>
    public string? True { get; set; }

    public string? False { get; set; }
}

/// <summary>Marks a property that follows from other keys, or that is shown through another property or part.</summary>
[AttributeUsage(AttributeTargets.Property)]
internal sealed class NotAKeyAttribute : Attribute;

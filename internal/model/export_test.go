package model

var (
	ListPrices = listPrices
	PriceTable = priceTable
)
